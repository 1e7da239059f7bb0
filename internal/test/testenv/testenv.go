// Package testenv gives tests what they need from the machine, and skips them
// with a reason where it is missing.
package testenv

import (
	"os"
	"os/exec"
	"testing"
)

// Skip skips the test. With LAYERCAST_NO_SKIP=1 it fails the test instead, so
// that CI cannot pass by running less.
func Skip(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("LAYERCAST_NO_SKIP") == "1" {
		t.Fatalf("%s, and LAYERCAST_NO_SKIP=1 forbids skipping", reason)
	}
	t.Skip(reason)
}

// Need skips the test unless every one of programs is on PATH.
func Need(t testing.TB, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			Skip(t, program+" is not installed")
		}
	}
}

// NeedRoot skips the test unless it runs as root.
func NeedRoot(t testing.TB) {
	t.Helper()
	if os.Geteuid() != 0 {
		Skip(t, "this test needs root")
	}
}
