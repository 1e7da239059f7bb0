package recv

import "github.com/layercast/layercast/receiver"

// sinks, codedSinks and speakers play to several in turn, passing over any that is nil, until
// one fails.
type (
	sinks      []receiver.Sink
	codedSinks []receiver.CodedSink
	speakers   []receiver.Speaker
)

func (s sinks) Show(frame receiver.Frame) error {
	for _, sink := range s {
		if sink == nil {
			continue
		}
		if err := sink.Show(frame); err != nil {
			return err
		}
	}
	return nil
}

func (s codedSinks) Take(frame receiver.CodedFrame) error {
	for _, sink := range s {
		if sink == nil {
			continue
		}
		if err := sink.Take(frame); err != nil {
			return err
		}
	}
	return nil
}

func (s speakers) Play(sound receiver.Sound) error {
	for _, speaker := range s {
		if speaker == nil {
			continue
		}
		if err := speaker.Play(sound); err != nil {
			return err
		}
	}
	return nil
}

// reportToBoth returns a function that calls first, and then second unless it is nil.
func reportToBoth(first, second func(receiver.Stats)) func(receiver.Stats) {
	if second == nil {
		return first
	}
	return func(stats receiver.Stats) {
		first(stats)
		second(stats)
	}
}

// discardCaptions is a receiver.CaptionSink that has them received for nothing else.
type discardCaptions struct{}

func (discardCaptions) Caption(receiver.Caption) error { return nil }
