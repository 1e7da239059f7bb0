//go:build !linux

package ffmpeg

// WidenInput does nothing, as only Linux can resize a pipe.
func (*Process) WidenInput() {}
