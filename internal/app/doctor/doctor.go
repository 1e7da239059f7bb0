// Package doctor finds what on this machine would keep a broadcast from being
// sent or heard, and says how to cure it. It changes no setting, and sends
// nothing but the joining and leaving of a group.
//
// Each check gathers facts from the system, and then judges them without I/O.
package doctor

import (
	"fmt"
	"strings"
)

// Verdict says how much a finding matters.
type Verdict int

// The verdicts, from best to worst.
const (
	Good    Verdict = iota
	Note            // unknown, or a matter for some uses only
	Warning         // may stop or spoil a broadcast
	Fault           // will stop one
)

func (v Verdict) String() string { return [...]string{"ok", "note", "warning", "FAULT"}[v] }

// Finding is the result of one check. Its text may quote a device or a program.
type Finding struct {
	Verdict Verdict
	Topic   string
	Text    string
	Details []string // lines of a list
	Cure    string   // empty if the verdict is Good
}

func find(verdict Verdict, topic, format string, args ...any) Finding {
	return Finding{Verdict: verdict, Topic: topic, Text: fmt.Sprintf(format, args...)}
}

func (f Finding) cure(format string, args ...any) Finding {
	f.Cure = fmt.Sprintf(format, args...)
	return f
}

// fromError splits an error of the usual form, "cause: cure".
func fromError(verdict Verdict, topic string, err error) Finding {
	cause, cure, _ := strings.Cut(err.Error(), ": ")
	return Finding{Verdict: verdict, Topic: topic, Text: cause, Cure: cure}
}
