//go:build !linux

package transport

import "time"

// checkInterval is long, as each check lists the interfaces.
const checkInterval = 1500 * time.Millisecond

// interfaceMonitor has no word from the system, so anything may have changed.
type interfaceMonitor struct{}

func openMonitor() (interfaceMonitor, error) { return interfaceMonitor{}, nil }
func (interfaceMonitor) changed() bool       { return true }
func (interfaceMonitor) close() error        { return nil }
