package e2e

import (
	"flag"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/test/testenv"
)

var churn = flag.Duration("churn", 0, "run TestChurnLeavesResourcesFlat for this long, such as 10m")

// resources gives each metric that must stay flat, and the growth that is noise.
var resources = map[string]float64{
	"go_memstats_heap_alloc_bytes":  1 << 20,
	"process_resident_memory_bytes": 4 << 20,
	"go_goroutines":                 3, // a scrape has some of its own
	"process_open_fds":              2,
}

// usage is the history of one process's metrics.
type usage struct {
	url     string
	samples map[string][]float64
}

func (u *usage) sample(t *testing.T) {
	t.Helper()
	response, err := http.Get(u.url)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	page, _ := io.ReadAll(response.Body) // a short page fails for what it lacks
	for _, line := range regexp.MustCompile(`(?m)^(\w+) (\S+)$`).FindAllStringSubmatch(string(page), -1) {
		value, _ := strconv.ParseFloat(line[2], 64)
		u.samples[line[1]] = append(u.samples[line[1]], value)
	}
}

// check compares the floor of the second quarter with that of the last. The
// peaks come and go with garbage and with the groups held.
func (u *usage) check(t *testing.T, name string) {
	for metric, noise := range resources {
		values := u.samples[metric]
		quarter := len(values) / 4
		early, late := slices.Min(values[quarter:2*quarter]), slices.Min(values[3*quarter:])
		t.Logf("%s: %s from %.0f to %.0f, at most %.0f", name, metric, early, late, slices.Max(values))
		if late > early+noise {
			t.Errorf("%s: %s grows", name, metric)
		}
	}
}

// Two receivers stay while their sender is ended or killed every few seconds,
// and comes back with another size and ladder, which they must climb anew. One
// sender stays while its receivers come and go.
func TestChurnLeavesResourcesFlat(t *testing.T) {
	if *churn == 0 {
		t.Log("give -churn 10m to run this")
		t.SkipNow() // by choice, so LAYERCAST_NO_SKIP does not apply
	}
	program, restless, steady, random := testenv.Binary(t), newSession(), newSession(), rand.New(rand.NewPCG(1, 0))
	send := func(session, size, rates string, more ...string) *process {
		return launch(t, program, append([]string{"send", "pattern", "--iface", "lo", "--group", session, "--size", size, "--fps", "10", "--rates", rates, "--audio", "none"}, more...)...)
	}
	recv := func(session string, more ...string) *process {
		return launch(t, program, append([]string{"recv", session, "--iface", "lo"}, more...)...)
	}
	stayers := map[string]*process{
		"sender":           send(steady, "64x48", "32k,64k,96k", "--metrics", "0"),
		"receiver to Y4M":  recv(restless, "--out", os.DevNull, "--metrics", "0"),
		"receiver to page": recv(restless, "--view", "0", "--metrics", "0"),
	}
	usages := make(map[string]*usage)
	for name, p := range stayers {
		usages[name] = &usage{p.await(`http://\S+/metrics`), make(map[string][]float64)}
	}

	rounds := 0
	for end := time.Now().Add(*churn); time.Now().Before(end); rounds++ {
		sizes, ladders := []string{"64x48", "96x64", "48x32"}, []string{"32k", "32k,64k", "24k,48k,96k,128k", "32k,48k,64k,80k,96k,112k"}
		passers := []*process{
			send(restless, sizes[random.IntN(len(sizes))], ladders[random.IntN(len(ladders))]),
			recv(steady, "--out", os.DevNull, "--layers", strconv.Itoa(1+random.IntN(3))),
		}
		passers[1].await("Playing")
		for range 4 + random.IntN(8) {
			time.Sleep(500 * time.Millisecond)
			for _, u := range usages {
				u.sample(t)
			}
		}
		for _, p := range passers {
			if random.IntN(2) == 0 {
				p.interrupt()
			} else if err := p.cmd.Process.Kill(); err != nil {
				t.Fatal(err)
			}
		}
	}

	for name, u := range usages {
		u.check(t, name)
		if joins := u.samples["layercast_receiver_joins_total"]; name != "sender" {
			if t.Logf("%s: %.0f joins over %d senders", name, slices.Max(joins), rounds); slices.Max(joins) < float64(rounds) {
				t.Errorf("%s did not follow the senders", name)
			}
		}
		stayers[name].interrupt()
	}
}
