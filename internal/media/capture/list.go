package capture

// Listed is a camera or a microphone that is plugged in.
type Listed struct {
	Path, Name string
	Formats    []string // a line for each pixel format, with its sizes and frame rates
	Err        error    // why it cannot be sent from, and the cure
}
