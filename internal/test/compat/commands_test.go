package compat

import (
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/layercast/layercast/internal/test/testenv"
)

// These read the program's help, so they see just what a user is shown.
var (
	usageLine   = regexp.MustCompile(`(?m)^Usage:\n  (.*?)( \[flags\])?$`)
	commandList = regexp.MustCompile(`Available Commands:\n(  .*\n)+`)
	commandName = regexp.MustCompile(`(?m)^  (\S+)`)
	flagLine    = regexp.MustCompile(`(?m)^ {2,6}((?:-\w, )?--\S+(?: \S+)?)  .*?( \(default [^)]+\))?$`)
)

func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	var messages strings.Builder
	cmd := exec.Command(program, args...)
	cmd.Stderr = &messages
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, &messages)
	}
	return string(output)
}

// commandLines lists each command with its arguments, and each flag with its default.
func commandLines(t *testing.T) (lines []string) {
	program := testenv.Binary(t)
	var visit func(path []string)
	visit = func(path []string) {
		help := run(t, program, append(slices.Clone(path), "--help")...)
		lines = append(lines, usageLine.FindStringSubmatch(help)[1])
		for _, flag := range flagLine.FindAllStringSubmatch(help, -1) {
			if !strings.HasSuffix(flag[1], "--help") {
				lines = append(lines, strings.Join(slices.Concat([]string{"layercast"}, path, flag[1:2]), " ")+flag[2])
			}
		}
		for _, sub := range commandName.FindAllStringSubmatch(commandList.FindString(help), -1) {
			visit(append(slices.Clone(path), sub[1]))
		}
	}
	visit(nil)
	return lines
}
