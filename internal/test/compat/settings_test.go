package compat

import (
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/config"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/lab/scenario"
	"github.com/layercast/layercast/internal/proto/sdp"
)

func TestConfigKeepsItsMeaning(t *testing.T) {
	got, err := config.Load(v1("every-key.toml"))
	must(t, err)
	want := config.Default() // so that a later key can have a default
	want.Group, want.Interface, want.TTL, want.Name = "192.0.2.7@232.1.1.1:6000", "eth1", 4, "Première"
	want.Rates = units.Ladder{96_000, 200_000, 400_000, 1_500_000}
	want.Size, want.FrameRate = units.Size{Width: 960, Height: 540}, units.FrameRate{Num: 30000, Den: 1001}
	want.Loop, want.Duration, want.Audio = true, units.Duration(90*time.Minute), "pulse:lectern"
	want.Second, want.SecondConfig, want.Mode = "screen", "slides", config.NetworkDriven
	want.DSCP, want.SoundDSCP = []int{34, 36, 38}, new(46)
	want.Policy = codec.Policy{FrameRates: []float64{7.5, 10}, Sharpness: 0.5, RefreshSeconds: 4}
	want.Parity = config.Parity{Block: units.Duration(200 * time.Millisecond), Epochs: [][]float64{{0.25, 0.5}, {0.125}}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	for _, preset := range []string{"motion", "seminar", "slides"} {
		_, err := config.Load(preset)
		must(t, err)
	}
}

func read(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(v1(name))
	must(t, err)
	return data
}

func TestScenariosKeepTheirMeaning(t *testing.T) {
	s, err := scenario.Parse("scenario", read(t, "scenario.toml"))
	must(t, err)
	trial := s.Trials[0]
	office := trial.Nodes[slices.IndexFunc(trial.Nodes, func(n scenario.Node) bool { return n.Name == "office" })]
	early, late, desks := office.At(0).Down, office.At(30*time.Second).Down, trial.ReceiverSets[0]
	if trial.Duration != 40*time.Second || early.Rate != 1_300_000 || late.Rate != 300_000 || late.Loss != 0.05 ||
		len(desks.Members) != 3 || desks.MaxRate != 500_000 || !trial.Broadcasts[1].NetworkDriven || len(trial.Flows) != 2 {
		t.Errorf("got %+v", trial)
	}

	s, err = scenario.Parse("sweep", read(t, "sweep.toml"))
	must(t, err)
	if len(s.Trials) != 3 || s.Trials[2].Value != 20 {
		t.Errorf("got %+v", s)
	}
}

func TestSDPFileNamesItsTalk(t *testing.T) {
	talk, err := sdp.Parse(read(t, "talk.sdp"))
	must(t, err)
	if talk.Name != "Première" || talk.Session.String() != "239.255.7.1:6000" || talk.Private {
		t.Errorf("got %+v", talk)
	}
}
