//go:build unix && !linux

package transport

func tuneListener(_, _ int) error { return nil }
