package packager

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/web/hls"
	"github.com/layercast/layercast/receiver"
)

const (
	// lead puts a run's first frame a little way into its slot, so that jitter cannot
	// move its key frames from one slot to another.
	lead = 100 * time.Millisecond
	// soundGrace is how far the pictures may be ahead of sound that is still to come.
	soundGrace = 200 * time.Millisecond
	// finishTimeout is how long FFmpeg may take over the end of a run.
	finishTimeout = 3 * time.Second
)

// run is one stretch of a sender's media. Its methods are for the first receiver's
// goroutine, except addCoded.
type run struct {
	store  *hls.Store
	config Config
	origin time.Duration // the sender time of its first frame
	start  time.Duration // on the time line
	newest time.Duration // sender time

	sound    *soundEncoder
	captions *captionTrack
	pictures [2]picture // by medium

	stopLevels context.CancelFunc // nil until the other levels' receivers start
	levels     sync.WaitGroup

	mu          sync.Mutex // guards these, and the pictures' rates, screen and tracks
	described   bool
	levelFailed error
}

// picture is the state of one of a run's two.
type picture struct {
	format     codec.Format // zero until its first frame
	transcoder *transcoder  // nil unless it comes as pictures

	rates  []int // of the talk's own levels
	screen bool
	tracks map[int]*videoTrack   // by level, if it comes coded
	queued []receiver.CodedFrame // until the run is described
}

func startRun(store *hls.Store, c Config, origin time.Duration) *run {
	r := &run{store: store, config: c, origin: origin, newest: origin, start: store.BeginRun(time.Now())}
	r.captions = &captionTrack{store: store, slot: hls.SlotOf(r.start)}
	r.sound = startSoundEncoder(store, r.start, r.captions.advance)
	return r
}

// place returns where on the time line a sender time lies.
func (r *run) place(at time.Duration) time.Duration { return r.start + lead + at - r.origin }

// describe takes the receiver's report. It returns true once, when it has started
// receivers for the other levels.
func (r *run) describe(stats receiver.Stats) (started bool) {
	if stats.Captions {
		r.captions.begin()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.described {
		r.described = true
		r.pictures[hls.Main].rates, r.pictures[hls.Second].rates = stats.Rates, stats.SecondRates
		r.pictures[hls.Main].screen, r.pictures[hls.Second].screen = stats.Screen, stats.SecondScreen
		for medium := range r.pictures {
			for _, f := range r.pictures[medium].queued {
				r.packageCoded(hls.Medium(medium), f)
			}
			r.pictures[medium].queued = nil
		}
	}
	coded := r.pictures[hls.Main].tracks != nil || r.pictures[hls.Second].tracks != nil
	if !coded || r.stopLevels != nil {
		return false
	}
	r.startLevels(len(stats.Rates), len(stats.SecondRates))
	return true
}

func (r *run) accepts(medium hls.Medium, format codec.Format) bool {
	known := r.pictures[medium].format
	return known == codec.Format{} || known == format
}

// notePicture keeps the time line going through a talk with no sound.
func (r *run) notePicture(medium hls.Medium, format codec.Format, at time.Duration) {
	r.pictures[medium].format = format
	r.sound.padTo(r.place(at) - soundGrace)
}

func (r *run) addSound(s receiver.Sound) { r.sound.add(s.Packet, r.place(s.Time)) }

func (r *run) addCaption(c receiver.Caption) {
	c.Time = r.place(c.Time)
	r.captions.add(c)
}

func (r *run) addPicture(medium hls.Medium, f receiver.Frame) {
	p := &r.pictures[medium]
	at := r.place(f.Time)
	if !r.described || at < r.start {
		return // its ladder depends on whether it is a screen
	}
	if p.transcoder == nil {
		p.transcoder = startTranscoder(r.store, hls.Format{Medium: medium, Screen: p.screen}, f.Format, r.config.Encoder)
	}
	p.transcoder.add(f.Picture, at)
}

// addCoded takes a frame from any of the receivers.
func (r *run) addCoded(medium hls.Medium, f receiver.CodedFrame) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.described {
		r.packageCoded(medium, f)
	} else { // for the quarter of a second until the next report
		r.pictures[medium].queued = append(r.pictures[medium].queued, f)
	}
}

func (r *run) packageCoded(medium hls.Medium, f receiver.CodedFrame) {
	p, at := &r.pictures[medium], r.place(f.Time)
	inRun := at >= r.start && at < r.sound.written()+maxAhead
	if !inRun || f.Level < 1 || f.Level > len(p.rates) {
		return
	}
	if p.tracks == nil {
		p.tracks = map[int]*videoTrack{}
	}
	if p.tracks[f.Level] == nil {
		p.tracks[f.Level] = newVideoTrack(r.store, hls.Format{Medium: medium, Level: f.Level, Screen: p.screen, Rate: p.rates[f.Level-1]})
	}
	p.tracks[f.Level].add(f.Data, f.Key, at)
}

// failed reports whether the run cannot go on. The sound is its clock.
func (r *run) failed() bool { return r.sound.failure() != nil }

func (r *run) trouble() string {
	if err := r.sound.failure(); err != nil {
		return fmt.Sprintf("The web stream is starting again: %v.", err)
	}
	trouble := ""
	for i := range r.pictures {
		if t := r.pictures[i].transcoder; t != nil {
			trouble = cmp.Or(trouble, t.trouble())
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.levelFailed != nil {
		trouble = cmp.Or(trouble, fmt.Sprintf("Web viewers lack a level: %v.", r.levelFailed))
	}
	return trouble
}

// finish stores all that the encoders still hold, and ends the run at the end of a slot.
func (r *run) finish() {
	if r.stopLevels != nil {
		r.stopLevels()
		r.levels.Wait()
	}
	ctx, cancel := context.WithTimeout(context.Background(), finishTimeout)
	defer cancel()
	end := hls.StartOf(hls.SlotOf(r.place(r.newest)) + 1)
	var finishing sync.WaitGroup
	for i := range r.pictures {
		if t := r.pictures[i].transcoder; t != nil {
			finishing.Go(func() { t.finish(ctx, end) })
		}
		for _, t := range r.pictures[i].tracks {
			t.finish(end)
		}
	}
	finishing.Wait()
	r.sound.finish(ctx, end)
	r.store.EndRun()
}
