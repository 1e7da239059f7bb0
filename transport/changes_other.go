//go:build !linux

package transport

import "time"

// lookInterval is long, as each look lists the interfaces.
const lookInterval = 1500 * time.Millisecond

// changes has no word from the system, so anything may have changed.
type changes struct{}

func openChanges() (changes, error) { return changes{}, nil }
func (changes) happened() bool      { return true }
func (changes) close() error        { return nil }
