package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/layercast/layercast/internal/app/command"
	"github.com/layercast/layercast/internal/config"
)

// newManualCommand is for building packages. The page comes from the help, so the two agree.
func newManualCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "manual",
		Short:  "Write the man page",
		Hidden: true,
		Args:   command.Arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := io.WriteString(cmd.OutOrStdout(), manual(cmd.Root()))
			return err
		},
	}
}

func manual(root *cobra.Command) string {
	var page strings.Builder
	fmt.Fprintf(&page, `.TH LAYERCAST 1 "" layercast
.nh
.ad l
.SH NAME
layercast \- %s
.SH SYNOPSIS
.B layercast
.I COMMAND
.RI [ ARGUMENTS ]
.RI [ flags ]
.SH COMMANDS
`, roff(root.Short))
	for _, cmd := range root.Commands() {
		describeCommand(&page, cmd)
	}
	fmt.Fprintf(&page, `.SH ENVIRONMENT
.TP
.B %s
The passphrase of a private broadcast, in place of \-\-key\-file.
.SH EXIT STATUS
0 on success and after Ctrl\-C, and 1 after an error.
.SH SEE ALSO
.BR ffmpeg (1),
and the guides in /usr/share/doc/layercast/docs.
`, config.KeyVariable)
	return page.String()
}

func describeCommand(page *strings.Builder, cmd *cobra.Command) {
	if !cmd.IsAvailableCommand() {
		return
	}
	if cmd.Name() == "completion" { // whose own help runs to pages
		page.WriteString(".SS layercast completion bash|zsh|fish|powershell\nWrite a script that completes commands in a shell.\n")
		return
	}
	fmt.Fprintf(page, ".SS %s\n", roff(cmd.UseLine()))
	if cmd.Long == "" {
		fmt.Fprintf(page, "%s.\n", roff(cmd.Short))
	} else {
		fmt.Fprintf(page, "%s\n", strings.ReplaceAll(roff(cmd.Long), "\n\n", "\n.PP\n"))
	}
	cmd.NonInheritedFlags().VisitAll(func(flag *pflag.Flag) {
		if flag.Hidden || flag.Name == "help" {
			return
		}
		value, usage := pflag.UnquoteUsage(flag)
		switch flag.DefValue {
		case "", "0", "0s", "false", "[]":
		default:
			usage += " (default " + flag.DefValue + ")"
		}
		fmt.Fprintf(page, ".TP\n\\fB%s\\fP \\fI%s\\fP\n%s\n", roff("--"+flag.Name), roff(value), roff(usage))
	})
	if cmd.Example != "" {
		fmt.Fprintf(page, ".PP\n.EX\n%s\n.EE\n", roff(cmd.Example))
	}
	for _, sub := range cmd.Commands() {
		describeCommand(page, sub)
	}
}

// roff keeps text from being read as requests, and what may be typed as ASCII.
func roff(text string) string {
	text = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, `"`, `\(dq`, "\n.", "\n\\&.").Replace("\n" + text)
	return text[1:]
}
