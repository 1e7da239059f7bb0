package gather

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/layercast/layercast/internal/lab"
	"github.com/layercast/layercast/receiver"
)

// program is one run of a sender or a receiver. Its logs count from its own start.
type program struct {
	file, host string
	name       string         // unlike any other's
	sent       *lab.SenderLog // one of these is set
	got        *lab.ReceiverLog
	length     time.Duration

	ssrc  uint32 // of its talk, or 0 if that is unknown
	rates []int  // of the talk's levels

	// What each line says of when it started: since 1970 by its machine's clock,
	// and for a receiver, by its sender's clock.
	unixStarts, talkStarts []time.Duration
	// start is on the report's clock.
	start time.Duration
}

func newProgram(file, host string, isSender bool) *program {
	p := &program{file: file, host: host}
	if isSender {
		p.sent = new(lab.SenderLog)
	} else {
		p.got = &lab.ReceiverLog{FirstPicture: lab.Never}
	}
	return p
}

// addReception leaves out the time before and after the talk, which is not the network's doing.
func (p *program) addReception(at time.Duration, stats *receiver.Stats) {
	log := p.got
	log.Trouble = cmp.Or(plain(stats.Trouble, maxTroubleLength), log.Trouble)
	if stats.State == receiver.Waiting || stats.State == receiver.Ended {
		return
	}
	p.ssrc = cmp.Or(p.ssrc, stats.SSRC)
	if p.ssrc != 0 && stats.SSRC == p.ssrc {
		p.talkStarts = append(p.talkStarts, duration(stats.SenderTime)-at)
	}
	if len(stats.Rates) > 0 {
		p.rates = stats.Rates
	}
	if log.FirstPicture == lab.Never && stats.Frames > 0 {
		log.FirstPicture = at
	}
	sample := lab.NewSample(at, stats)
	if len(log.Samples) > 0 {
		previous := &log.Samples[len(log.Samples)-1]
		sample.Changes = previous.Changes
		if previous.Level > 0 && previous.Level != sample.Level {
			sample.Changes++
		}
	}
	log.Samples = append(log.Samples, sample)
}

// nameAll names each program after its host. Where that is not enough, the name
// of its file is added, and then a number.
func nameAll(programs []*program) {
	hosts := map[string]int{}
	for _, p := range programs {
		hosts[p.host]++
	}
	taken := map[string]bool{}
	for _, p := range programs {
		file := plain(strings.TrimSuffix(filepath.Base(p.file), filepath.Ext(p.file)), maxNameLength)
		name := p.host
		switch {
		case p.host == "":
			name = file
		case hosts[p.host] > 1:
			name = fmt.Sprintf("%s (%s)", p.host, file)
		}
		p.name = name
		for n := 2; taken[p.name]; n++ {
			p.name = fmt.Sprintf("%s #%d", name, n)
		}
		taken[p.name] = true
	}
}
