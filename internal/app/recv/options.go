package recv

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/app/relay"
	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/relay/tunnel"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/rlm"
)

// Options are the argument and flags of recv.
type Options struct {
	// Talk is a recording, or what discovery.Find takes.
	Talk string
	// AutoSelect lets the only talk that is announced take the place of Talk, which
	// must then be the default session, if that is silent.
	AutoSelect bool
	Interface  string
	Relay      relay.Remote
	Key        config.KeyFile

	Layers   int        // 0 to adapt
	MaxRate  units.Rate // 0 for no limit
	Latency  units.Duration
	Adapt    string         // one of Controllers
	Repair   string         // one of Repairs
	Duration units.Duration // 0 for no limit

	// These are empty for an output that is not wanted. With neither OutPath nor
	// ViewAddr, the page is served on any free port.
	OutPath     string
	ViewAddr    string
	StatsPath   string
	Label       string // of this host in the statistics
	MetricsAddr string
	RecordPath  string
	Overwrite   bool // a recording or a movie that exists
}

// The words that Adapt and Repair take. The first of each is the default.
var (
	Controllers = []string{"fast", "classic"}
	Repairs     = []string{"hybrid", "fec", "pet", "none"}
)

// repairSchemes says what each of Repairs asks of the receiver, and of a relay.
var repairSchemes = map[string]struct {
	receiver receiver.Repair
	relay    tunnel.Scheme
}{
	"hybrid": {receiver.RepairHybrid, tunnel.Auto},
	"fec":    {receiver.RepairFEC, tunnel.None},
	"pet":    {receiver.RepairHybrid, tunnel.LRPET}, // hybrid, should the relay not offer it
	"none":   {receiver.RepairNone, tunnel.None},
}

// check refuses flags that contradict each other.
func (o *Options) check() error {
	if err := files.CheckStdout(o.OutPath, o.StatsPath, o.RecordPath); err != nil {
		return err
	}
	if o.Repair == "pet" && !o.Relay.Given() {
		return errors.New("--repair pet is done by a relay: add --relay HOST, or choose another repair")
	}
	if err := o.Relay.Check(o.Talk); err != nil {
		return err
	}
	if files.IsCapture(o.Talk) && o.RecordPath != "" {
		return fmt.Errorf("%s is a recording already: leave out --record", o.Talk)
	}
	return nil
}

// receiverConfig returns the part of a receiver.Config that comes straight from flags.
func (o *Options) receiverConfig() (receiver.Config, error) {
	passphrase, err := o.Key.Passphrase()
	if err != nil {
		return receiver.Config{}, err
	}
	c := receiver.Config{
		Repair:     repairSchemes[o.Repair].receiver,
		Layers:     o.Layers,
		MaxRate:    int(o.MaxRate),
		Latency:    max(time.Duration(o.Latency), 1), // 0 would ask for the default
		Passphrase: passphrase,
	}
	if o.Adapt == "classic" {
		c.Controller = rlm.NewClassic(rand.Uint64())
	}
	return c, nil
}
