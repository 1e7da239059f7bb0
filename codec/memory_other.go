//go:build !linux

package codec

func preferHugePages([]byte) {}
