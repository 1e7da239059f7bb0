package packager

import (
	"context"

	"github.com/layercast/layercast/internal/web/hls"
	"github.com/layercast/layercast/receiver"
)

// startLevels starts a receiver for each level of an H.264 talk that the first one
// does not hold, given how many each picture has. Each takes that level of both.
func (r *run) startLevels(main, second int) {
	var ctx context.Context
	ctx, r.stopLevels = context.WithCancel(context.Background())
	// The first receiver has the top levels if it is sure to get them, or else the lowest.
	wanted := func(level, levels int) bool {
		if r.config.Lossless {
			return level < levels
		}
		return level > 1 && level <= levels
	}
	for level := 1; level <= max(main, second); level++ {
		c := receiver.Config{Session: r.config.Session, Passphrase: r.config.Passphrase}
		choice := receiver.Choice{Layers: 1} // the main picture cannot be left out
		if wanted(level, main) {
			c.CodedSink, choice.Layers = levelSink{r, hls.Main}, level
		}
		if wanted(level, second) {
			c.SecondCodedSink, choice.SecondLayers = levelSink{r, hls.Second}, level
		}
		if c.CodedSink == nil && c.SecondCodedSink == nil {
			continue
		}
		r.levels.Go(func() {
			if err := r.receiveLevel(ctx, c, choice); err != nil && ctx.Err() == nil {
				r.mu.Lock()
				defer r.mu.Unlock()
				r.levelFailed = err
			}
		})
	}
}

func (r *run) receiveLevel(ctx context.Context, c receiver.Config, choice receiver.Choice) (err error) {
	if c.Network, err = r.config.Open(); err != nil {
		return err
	}
	defer c.Network.Close()
	reception, err := receiver.New(c)
	if err != nil {
		return err
	}
	if err := reception.Choose(choice); err != nil {
		return err
	}
	return reception.Run(ctx)
}

type levelSink struct {
	run    *run
	medium hls.Medium
}

// Take implements receiver.CodedSink.
func (s levelSink) Take(f receiver.CodedFrame) error {
	s.run.addCoded(s.medium, f)
	return nil
}
