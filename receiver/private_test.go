package receiver_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/layercast/layercast/internal/test/sim"
	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
)

func TestPrivateTalk(t *testing.T) {
	const key = "correct horse battery staple"
	config := func(passphrase string) sender.Config {
		return sender.Config{Source: sim.NewScene(96, 64), Rates: ladder[:3], Name: "Viva", Sound: new(counting), Passphrase: passphrase, Duration: 20 * second}
	}
	private := sim.Record(config(key))
	bits := 0
	for _, p := range private.Packets {
		if n, _, _ := session.Locate(p.To); n == 0 {
			bits += 8 * (len(p.Data) + 28)
		}
		if bytes.Contains(p.Data, []byte("Viva")) {
			t.Fatal("the name was sent in the clear")
		}
	}
	if bits/20 > ladder[0] {
		t.Errorf("the base layer comes to %d b/s", bits/20)
	}

	watch := func(r *sim.Recording, passphrases ...string) (viewers []*sim.Viewer) {
		w := sim.NewWorld(t, 1, r)
		for _, passphrase := range passphrases {
			viewers = append(viewers, w.Watch(sim.Link(0, 0.1), sim.Options{Start: 3 * second, Decode: true, Config: receiver.Config{Passphrase: passphrase, Speaker: &ear{t: t, world: w}}}))
		}
		w.RunUntil(19 * second)
		return viewers
	}
	viewers := watch(private, key, "wrong", "")
	right := viewers[0]
	if last := right.Last(); last.Level != 3 || last.Name != "Viva" || last.Repaired < last.Lost*3/4 || last.SoundPlayed < 700 || last.Rejected > 0 {
		t.Errorf("with the key: %+v", last.Stats)
	}
	for i, want := range []string{"does not fit", "is private"} {
		if last := viewers[i+1].Last(); !strings.Contains(last.Trouble, want) || last.Frames > 0 {
			t.Errorf("%d frames, and says %q", last.Frames, last.Trouble)
		}
	}

	// The forger has the sender's address, SSRC and timing: all but the key.
	forged := private.Excerpt(20 * second)
	forged.Packets = append(forged.Packets, sim.Record(config("")).Packets...)
	forged.Packets = append(forged.Packets, sim.Record(config("guess")).Packets...)
	w := sim.NewWorld(t, 1, private)
	alone := w.Watch(sim.Link(0, 0), sim.Options{Start: 3 * second, Decode: true, Config: receiver.Config{Passphrase: key}})
	w.RunUntil(19 * second)
	w = sim.NewWorld(t, 1, forged.Sort())
	beset := w.Watch(sim.Link(0, 0), sim.Options{Start: 3 * second, Decode: true, Config: receiver.Config{Passphrase: key}})
	w.RunUntil(19 * second)
	if a, b := alone.Last(), beset.Last(); alone.PSNR(0) != beset.PSNR(0) || a.Joins != b.Joins || b.Rejected == 0 {
		t.Errorf("forgery turned %.2f dB and %d joins into %.2f and %d", alone.PSNR(0), a.Joins, beset.PSNR(0), b.Joins)
	}
}
