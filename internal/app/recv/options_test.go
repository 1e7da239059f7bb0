package recv

import (
	"strings"
	"testing"

	"github.com/layercast/layercast/internal/app/relay"
)

func TestEveryRepairHasAScheme(t *testing.T) {
	for _, word := range Repairs {
		if _, ok := repairSchemes[word]; !ok {
			t.Errorf("--repair %s means nothing", word)
		}
	}
}

func TestContradictoryFlagsAreRefused(t *testing.T) {
	var remote relay.Remote
	if err := remote.Set("127.0.0.1"); err != nil {
		t.Fatal(err)
	}
	for want, o := range map[string]Options{
		"share standard output": {OutPath: "-", StatsPath: "-"},
		"done by a relay":       {Repair: "pet"},
		"needs no relay":        {Talk: "talk.pcap", Relay: remote},
		"a recording already":   {Talk: "talk.pcap.gz", RecordPath: "copy.pcap"},
	} {
		if err := o.check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	sound := Options{Talk: "talk.sdp", Relay: remote, Repair: "pet", OutPath: "-", RecordPath: "talk.pcap"}
	if err := sound.check(); err != nil {
		t.Error(err)
	}
}
