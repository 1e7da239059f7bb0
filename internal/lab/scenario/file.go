// Package scenario reads the lab's TOML files, and expands each into trials:
// flat trees of links with the programs that run on them.
package scenario

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/rlm"
)

// Scenario is one file, checked and expanded.
type Scenario struct {
	Name   string
	Title  string
	About  string
	Source string          // as for send
	Size   units.Size      // zero keeps the source's own
	FPS    units.FrameRate // likewise
	// Figures names those to show first; empty for the usual ones.
	Figures []string
	// Controllers has every value of the adapt key.
	Controllers map[string]func(seed uint64) rlm.Controller

	Seed  uint64 // the first
	Seeds int    // how many, counting up
	// Vary is the key that a sweep changes from trial to trial. Without a
	// sweep it is empty, and there is one trial for each seed.
	Vary   string
	Trials []*Trial // by seed, and then by value

	file *file
}

// file mirrors the TOML, which docs/reference/scenarios.md describes key by key.
type file struct {
	Title    string          `toml:"title"`
	About    string          `toml:"about"`
	Source   string          `toml:"source"`
	Size     units.Size      `toml:"size"`
	FPS      units.FrameRate `toml:"fps"`
	Seed     uint64          `toml:"seed"`
	Seeds    int             `toml:"seeds"`
	Stagger  units.Duration  `toml:"stagger"`
	Figures  []string        `toml:"figures"`
	Duration units.Duration  `toml:"duration"`
	Skip     *units.Duration `toml:"skip"`

	Broadcasts []broadcastTable `toml:"broadcast"`
	Switches   []switchTable    `toml:"switch"`
	Receivers  []receiverTable  `toml:"receiver"`
	Cross      []crossTable     `toml:"cross"`
	Sweep      *sweepTable      `toml:"sweep"`

	traces      *traceStore
	controllers map[string]func(seed uint64) rlm.Controller
}

type broadcastTable struct {
	Name           string         `toml:"name"`
	Rates          units.Ladder   `toml:"rates"`
	Count          *int           `toml:"count"`
	Start          units.Duration `toml:"start"`
	Spread         units.Duration `toml:"spread"`
	Still          units.Duration `toml:"still"`
	SourceSpecific bool           `toml:"source_specific"`
	IPv6           bool           `toml:"ipv6"`
	Codec          string         `toml:"codec"`
	Mode           string         `toml:"mode"`
	Parity         *bool          `toml:"parity"`
	ECN            bool           `toml:"ecn"`
}

// LinkKeys are nil where a table leaves the link as it was. The type is
// exported only because the decoder cannot fill it otherwise.
type LinkKeys struct {
	Rate    *units.Rate     `toml:"rate"`
	Queue   *units.Duration `toml:"queue"`
	Delay   *units.Duration `toml:"delay"`
	Jitter  *units.Duration `toml:"jitter"`
	Loss    *percent        `toml:"loss"`
	Burst   *float64        `toml:"burst"`
	Leave   *units.Duration `toml:"leave"`
	Querier *bool           `toml:"querier"`

	QueuePackets *int            `toml:"queue_packets"`
	Bucket       *int            `toml:"bucket"`
	PeakRate     *units.Rate     `toml:"peak_rate"`
	Policer      *bool           `toml:"policer"`
	Stall        *units.Duration `toml:"stall"`
	StallEvery   *units.Duration `toml:"stall_every"`
	Aggregation  *units.Duration `toml:"aggregation"`
	Reorder      *units.Duration `toml:"reorder"`

	// These hold for the whole trial.
	Priority   *bool           `toml:"priority"`
	Routed     *bool           `toml:"routed"`
	AQM        *string         `toml:"aqm"`
	Trace      *string         `toml:"trace"`
	TraceStart *units.Duration `toml:"trace_start"`
}

type changeTable struct {
	At units.Duration `toml:"at"`
	LinkKeys
}

type switchTable struct {
	Name   string `toml:"name"`
	Behind string `toml:"behind"`
	LinkKeys
	Changes []changeTable `toml:"change"`
}

type receiverTable struct {
	Name   string `toml:"name"`
	Behind string `toml:"behind"`
	LinkKeys
	Changes []changeTable `toml:"change"`

	Watch      string         `toml:"watch"`
	Count      *int           `toml:"count"`
	Start      units.Duration `toml:"start"`
	Spread     units.Duration `toml:"spread"`
	Adapt      string         `toml:"adapt"`
	Repair     string         `toml:"repair"`
	Relay      string         `toml:"relay"`
	Layers     int            `toml:"layers"`
	MaxRate    units.Rate     `toml:"max_rate"`
	Latency    units.Duration `toml:"latency"`
	SweepScale *float64       `toml:"sweep_scale"`
}

type crossTable struct {
	Name  string         `toml:"name"`
	Kind  string         `toml:"kind"`
	To    string         `toml:"to"`
	Rate  units.Rate     `toml:"rate"`
	Start units.Duration `toml:"start"`
	Stop  units.Duration `toml:"stop"`
	On    units.Duration `toml:"on"`
	Off   units.Duration `toml:"off"`
	DSCP  int            `toml:"dscp"`
}

// percent is a share from 0 to 1. It is written with its sign, since a bare
// 0.5 could mean two things.
type percent float64

func (p *percent) set(text string) error {
	number, signed := strings.CutSuffix(strings.TrimSpace(text), "%")
	value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	inRange := err == nil && within(value, 0, 100)
	hasUnit := signed || value == 0
	if !inRange || !hasUnit {
		return fmt.Errorf(`%.60q is not a percentage from 0 to 100: write it like "5%%" or "0.5%%"`, text)
	}
	*p = percent(value / 100)
	return nil
}

// UnmarshalTOML sees bare numbers too, and lets the decoder name the line.
func (p *percent) UnmarshalTOML(raw []byte) error {
	if err := p.set(strings.Trim(string(raw), `"'`)); err != nil {
		return unstable.NewParserError(raw, "%s", err)
	}
	return nil
}

// Environment is what a scenario can name beyond itself.
type Environment struct {
	// OpenTrace opens a trace file by the name that the scenario gives. If it is
	// nil there are none.
	OpenTrace func(name string) (io.ReadCloser, error)
	// Controllers are values of the adapt key, beside the built-in ones.
	Controllers map[string]func(seed uint64) rlm.Controller
}

// Check says why the environment's controllers cannot be used, or returns nil.
func (env Environment) Check() error {
	for _, name := range slices.Sorted(maps.Keys(env.Controllers)) {
		switch {
		case !plainName().MatchString(name):
			return fmt.Errorf("controller %.60q: its name is not plain: %s", name, plainAdvice)
		case Adapters[name] != nil:
			return fmt.Errorf("controller %q: that name is built in: choose another", name)
		case env.Controllers[name] == nil:
			return fmt.Errorf("controller %q: its function is nil: give one that makes the controller", name)
		}
	}
	return nil
}

// Parse reads a scenario that needs nothing beyond itself.
func Parse(name string, data []byte) (*Scenario, error) { return Environment{}.Parse(name, data) }

// Parse reads a scenario. An error is one line that starts with name, and
// gives the key at fault and how to correct it.
func (env Environment) Parse(name string, data []byte) (*Scenario, error) {
	f := &file{
		Title: name, Source: "pattern", Seed: 1, Seeds: 1, Stagger: units.Duration(defaultStagger), Duration: units.Duration(time.Minute),
		traces: newTraceStore(env.OpenTrace), controllers: maps.Clone(Adapters),
	}
	maps.Copy(f.controllers, env.Controllers)
	if err := config.DecodeTOML(name, data, f); err != nil {
		return nil, err
	}
	if len(f.Broadcasts) == 0 {
		f.Broadcasts = make([]broadcastTable, 1)
	}
	s := &Scenario{
		Name: name, Title: f.Title, About: strings.TrimSpace(f.About), Source: f.Source, Size: f.Size, FPS: f.FPS,
		Figures: f.Figures, Controllers: f.controllers, file: f,
	}
	if f.Sweep != nil {
		s.Vary = f.Sweep.Vary
	}
	if err := s.SetSeeds(f.Seed, f.Seeds); err != nil {
		return nil, err
	}
	return s, nil
}
