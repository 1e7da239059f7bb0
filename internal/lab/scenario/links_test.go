package scenario

import (
	"io"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/layercast/layercast/internal/lab/link"
)

func parseWithTraces(text string) (*Scenario, error) {
	files := fstest.MapFS{"good.trace": {Data: []byte("10\r\n20\r\n40\r\n")}, "bad.trace": {Data: []byte("10\nten\n")}}
	env := Environment{OpenTrace: func(name string) (io.ReadCloser, error) { return files.Open(name) }}
	return env.Parse("test.toml", []byte("[[receiver]]\n"+text))
}

func lastNode(t *testing.T, text string) *Node {
	t.Helper()
	s, err := parseWithTraces(text)
	if err != nil {
		t.Fatal(err)
	}
	nodes := s.Trials[0].Nodes
	return &nodes[len(nodes)-1]
}

func TestKeysOfRealLinks(t *testing.T) {
	node := lastNode(t, `
		rate = "2M"
		bucket = 64000
		peak_rate = "40M"
		policer = true
		aggregation = "30ms"
		reorder = "5ms"
		stall = "300ms"
		change = [{at = "1s", policer = false}]`)
	want := link.Params{
		Rate: 2e6, Bucket: 64000, PeakRate: 40e6, Aggregation: 30 * ms, Reorder: 5 * ms, Stall: 300 * ms, StallEvery: 10 * time.Second,
	}
	if got := node.At(0); got.Down != want || got.Up != (link.Params{}) {
		t.Errorf("the link is %+v, want %+v on the way down", got, want)
	}
	want.Queue = link.DefaultQueue
	if got := node.At(time.Second).Down; got != want {
		t.Errorf("after its change the link is %+v, want %+v", got, want)
	}
}

func TestAChangeMaySizeTheQueueAnotherWay(t *testing.T) {
	node := lastNode(t, "rate = '1M'\naqm = 'codel'\nqueue_packets = 20\nchange = [{at = '1s', queue = '50ms'}]")
	before, after := node.At(0).Down, node.At(time.Second).Down
	if before.QueuePackets != 20 || after.QueuePackets != 0 || after.Queue != 50*ms || after.AQM != link.CoDel {
		t.Errorf("the link goes from %+v to %+v", before, after)
	}
}

func TestMembersStartAtEvenStepsThroughATrace(t *testing.T) {
	down := lastNode(t, "trace = 'good.trace'\ntrace_start = '45ms'\ncount = 2").At(0).Down
	if down.MeanRate() != 900e3 || down.TraceOffset != 25*ms {
		t.Errorf("the second member's link is %+v", down)
	}
}

func TestCellularTraceFollowsTheSeed(t *testing.T) {
	s := mustParse(t, `receiver = [{trace = "cellular", rate = "1M"}]`)
	offered := func(seed uint64, until time.Duration) float64 {
		if err := s.SetSeeds(seed, 1); err != nil {
			t.Fatal(err)
		}
		return s.Trials[0].Offered(2, 0, until)
	}
	if mean := offered(1, time.Minute); !within(mean, 0.99e6, 1.01e6) {
		t.Errorf("the mean rate is %v", mean)
	}
	if first := offered(1, time.Second); first != offered(1, time.Second) || first == offered(2, time.Second) {
		t.Error("the trace does not follow from the seed")
	}
}

func TestBadLinksAreRefused(t *testing.T) {
	const traced = "trace = 'good.trace'\n"
	for text, want := range map[string]string{
		`trace = "bad.trace"`:                          `trace = "bad.trace": line 2: "ten" is not a whole number`,
		`trace = "celular"`:                            `does not exist: give "cellular", or a Mahimahi file`,
		`trace = "cellular"`:                           "needs a mean rate",
		`trace_start = "1s"`:                           "has no trace to start",
		traced + `rate = "1M"`:                         "the trace sets this link's rate",
		traced + `policer = true`:                      "has no token bucket",
		traced + `change = [{at = "1s", rate = "1M"}]`: "change 1: the trace sets",
		`change = [{at = "1s", trace = "cellular"}]`:   "the trace cannot change",
		`policer = true`:                               "need a rate",
		`bucket = 100`:                                 "give 1600 to",
		"rate = '2M'\npeak_rate = '1M'":                "is no peak",
		"rate = '1M'\naqm = 'pie'":                     "choose from codel, fq_codel, none, red",
		"rate = '1M'\naqm = 'red'\npriority = true":    "priority is for a plain queue",
		"queue = '1s'\nqueue_packets = 9":              "remove one",
		`queue_packets = 0`:                            "give 1 to 50000",
		`stall = "10s"`:                                "never ends",
		`stall_every = "1s"`:                           "add stall",
		`reorder = "2s"`:                               "give at most 1s",
		strings.Repeat("[[receiver.change]]\n", 257):   "keep to 256",
	} {
		if _, err := parseWithTraces(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80q gave %v, want %s", text, err, want)
		}
	}
}
