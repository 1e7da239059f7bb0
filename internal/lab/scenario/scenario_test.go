package scenario

import (
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/configs/scenarios"
	"github.com/layercast/layercast/internal/lab/link"
	"github.com/layercast/layercast/internal/lab/simnet"
)

const ms = time.Millisecond

func mustParse(t *testing.T, text string) *Scenario {
	t.Helper()
	s, err := Parse("test.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestBuiltInScenariosLoad(t *testing.T) {
	if len(scenarios.Names()) == 0 {
		t.Fatal("there are none")
	}
	for _, name := range scenarios.Names() {
		text, _ := scenarios.Text(name)
		if s, err := Parse(name, text); err != nil {
			t.Error(err)
		} else if s.Title == name || s.About == "" {
			t.Errorf("%s does not say what it shows", name)
		}
	}
}

func TestExpanding(t *testing.T) {
	trial := mustParse(t, `
		[[broadcast]]
		[[broadcast]]
		name = "second"
		source_specific = true

		[[switch]]
		name = "edge"
		rate = "1M"
		delay = "10ms"
		loss = "2.5%"
		burst = 3
		leave = "2s"
		[[switch.change]]
		at = "30s"
		rate = "300k"
		querier = false

		[[receiver]]
		behind = "edge"
		watch = "second"
		rate = "500k"
		count = 4
		start = "1s"
		spread = "2s"`).Trials[0]
	a := &trial.ReceiverSets[0]
	last := a.Members[3]
	if a.Broadcast != 1 || last.Start != 2500*ms || trial.Disturbed(last) != 30*time.Second {
		t.Errorf("receiver set %+v", a)
	}
	if before, after := trial.Offered(last.Node, 0, time.Second), trial.Offered(last.Node, 30*time.Second, time.Minute); before != 500e3 || after != 300e3 {
		t.Errorf("capacity goes from %v to %v", before, after)
	}
	want := simnet.LinkConfig{
		Down:  link.Params{Rate: 300e3, Bucket: 1600, Queue: 200 * ms, Loss: 0.025, LossBurst: 3, Delay: 10 * ms},
		Up:    link.Params{Loss: 0.025, LossBurst: 3, Delay: 10 * ms},
		Leave: 2 * time.Second, Flood: true,
	}
	if got := trial.Nodes[trial.Nodes[last.Node].Parent].At(time.Minute); got != want {
		t.Errorf("after its change the link is %+v, want %+v", got, want)
	}
	if got := trial.Session(1).String(); got != "198.18.0.2@232.255.43.1:5004" {
		t.Errorf("the second session is %s", got)
	}
}

func TestSweeps(t *testing.T) {
	const tables = `
		switch = [{name = "edge"}]
		receiver = [{name = "a", behind = "edge"}, {name = "b", sweep_scale = 0.8}]
		`
	s := mustParse(t, tables+`sweep = {vary = "rate", values = ["100k", 2000000]}`)
	if trial := s.Trials[1]; trial.Label != "2M" || trial.Offered(3, 0, ms) != 2e6 || trial.Offered(4, 0, ms) != 1.6e6 || trial.Nodes[2].Limited() {
		t.Errorf("a sweep of rates gave %+v", trial)
	}
	s = mustParse(t, tables+`sweep = {vary = "loss", values = [0, "7%"], of = ["edge"]}`)
	if trial := s.Trials[1]; trial.Label != "7%" || trial.Nodes[2].At(0).Down.Loss != 0.07 || trial.Nodes[3].At(0).Down.Loss != 0 {
		t.Errorf("a sweep of one link's loss gave %+v", trial)
	}
	s = mustParse(t, tables+`sweep = {vary = "count", values = [1, 50], of = ["a"]}`)
	if a := s.Trials[1].ReceiverSets; len(a[0].Members) != 50 || len(a[1].Members) != 1 {
		t.Errorf("a sweep of counts gave %+v", a)
	}
}

func TestErrorsNameTheKeyAndTheCure(t *testing.T) {
	const one = "\n[[receiver]]\n"
	for text, want := range map[string]string{
		``:                                  "add a [[receiver]] table",
		`duration = "2h"` + one:             "duration = 2h0m0s is out of range: give",
		`duration = 60` + one:               "test.toml:1: duration: ",
		`skip = "60s"` + one:                "skip = 1m0s leaves nothing to measure: give less",
		one + `rat = "1M"`:                  `test.toml:3: unknown key "receiver.rat"`,
		one + `loss = 5`:                    `test.toml:3: loss: "5" is not a percentage from 0 to 100: write it like "5%"`,
		one + `loss = "NaN%"`:               "is not a percentage",
		one + `burst = nan`:                 "burst = NaN is not",
		one + `rate = "1k"`:                 "rate = 1k is too slow: give at least 8k",
		one + `queue = 0`:                   "queue holds nothing: give at least 1ms",
		one + `delay = "1h"`:                "delay = 1h0m0s is too long: give at most 10s",
		one + `sweep_scale = 0.5`:           "add a [sweep] table",
		one + `count = 0`:                   "count = 0 is out of range",
		one + `count = 5001`:                "at most 5000",
		one + `layers = 7`:                  "layers = 7 is not on offer: give 1 to 6",
		one + `start = "60s"`:               "start = 1m0s is too late",
		one + `repair = "pet"`:              `receiver "receiver 1": repair = "pet" is unknown: choose from equal, fec, hybrid, none`,
		one + `relay = "arq"`:               "choose from auto, lr-pet, oldest-first, pet, plain, soft-arq",
		one + `adapt = "slow"`:              "choose from classic, fast",
		one + `behind = "edge"`:             `behind = "edge" is unknown: choose from root, or put its [[switch]] table first`,
		one + `watch = "news"`:              "choose from broadcast 1",
		one + `name = "=1+1"`:               "is not plain",
		one + `name = "root"`:               "is taken: choose another",
		one + `change = [{}]`:               "change 1: at = 0s is out of order",
		strings.Repeat(one, 65):             "65 [[receiver]] tables are too many: keep to 64",
		`duration="1h"` + one + `count=151`: "lower count or duration",

		`switch = [{name = "a", behind = "a"}]` + one:                           `switch "a": behind = "a" is unknown`,
		`cross = [{kind = "tcp", to = "receiver 1"}]` + one:                     "nothing holds TCP back",
		`cross = [{kind = "udp", to = "receiver 1"}]` + one:                     "rate is missing",
		`cross = [{kind = "udp", to = "receiver 1", rate="1M", on="1s"}]` + one: "on and off go together",
		`cross = [{kind = "quic", to = "receiver 1"}]` + one:                    "choose from tcp, udp",
		`cross = [{kind = "udp", to = "receiver 1", dscp = 64}]` + one:          "dscp = 64 is out of range: give 0 to 63",
		`broadcast = [{count = 64}, {}]` + one:                                  "at most 64 over all tables",
		`seeds = 1001` + one:                                                    "give 1 to 1000",
		`seeds = 100` + one + `count = 100`:                                     "100 seeds would record 167 hours, above the limit of 150: give at most",
		`sweep = {vary = "adapt", values = ["mine"]}` + one:                     `sweep.values = "mine" is unknown: choose from classic, fast`,
		`broadcast = [{mode = "NLM"}]` + one:                                    "choose from nlm, rlm",
		`broadcast = [{mode = "nlm"}]` + one + `adapt = "fast"`:                 "adapt has no effect",
		one + `change = [{at = "1s", priority = true}]`:                         "priority and routed cannot change",
		`sweep = {vary = "colour"}` + one:                                       `sweep.vary = "colour" is unknown: choose from adapt, broadcasts, count,`,
		`sweep = {vary = "rate", values = ["1M"]}` + one:                        "give 2 to 16",
		`sweep = {vary = "rate", values = ["2M", "1M"]}` + one:                  "list them rising",
		`sweep = {vary = "count", values = [1, 9999]}` + one:                    "with count 9999: ",
		`sweep = {vary = "count", values = [1, 2], of = ["x"]}` + one:           `sweep.of = "x" is unknown: choose from receiver 1`,
	} {
		_, err := Parse("test.toml", []byte(text))
		if err == nil || !strings.HasPrefix(err.Error(), "test.toml:") || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %s", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, name := range scenarios.Names() {
		text, _ := scenarios.Text(name)
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		s, err := Parse("fuzz", text)
		if err != nil {
			return
		}
		for _, trial := range s.Trials {
			for n, node := range trial.Nodes[1:] {
				if node.Parent > n || !trial.Nodes[node.Parent].Switch || node.Phases[0].At != 0 {
					t.Fatalf("node %d is out of place: %+v", n+1, node)
				}
			}
		}
	})
}

func TestManualsExamplesLoad(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/guide/lab.md")
	if err != nil {
		t.Fatal(err)
	}
	examples := regexp.MustCompile("(?s)```toml(.*?)```").FindAllSubmatch(manual, -1)
	if len(examples) == 0 {
		t.Fatal("there are none")
	}
	for _, example := range examples {
		mustParse(t, string(example[1]))
	}
}
