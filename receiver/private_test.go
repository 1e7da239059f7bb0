package receiver_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/layercast/layercast/receiver"
	"github.com/layercast/layercast/sender"
)

func TestPrivateTalk(t *testing.T) {
	const key = "correct horse battery staple"
	config := func(passphrase string) sender.Config {
		return sender.Config{Source: newScene(96, 64), Rates: ladder[:3], Name: "Viva", Sound: new(counting), Passphrase: passphrase, Duration: 20 * second}
	}
	private := record(config(key))
	bits := 0
	for _, p := range private.packets {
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

	watch := func(r *recording, passphrases ...string) (viewers []*viewer) {
		w := newWorld(t, 1, r)
		for _, passphrase := range passphrases {
			viewers = append(viewers, w.watch(w.Root(), line(0, 0.1), 3*second, receiver.Config{Passphrase: passphrase, Speaker: &ear{world: w}}, true))
		}
		w.run(19 * second)
		return viewers
	}
	viewers := watch(private, key, "wrong", "")
	right := viewers[0]
	if last := right.last(); last.Level != 3 || last.Name != "Viva" || last.Repaired < last.Lost*3/4 || last.SoundPlayed < 700 || last.Rejected > 0 {
		t.Errorf("with the key: %+v", last.Stats)
	}
	for i, want := range []string{"does not fit", "is private"} {
		if last := viewers[i+1].last(); !strings.Contains(last.Trouble, want) || last.Frames > 0 {
			t.Errorf("%d frames, and says %q", last.Frames, last.Trouble)
		}
	}

	// The forger has the sender's address, SSRC and timing: all but the key.
	forged := private.excerpt(20 * second)
	forged.packets = append(forged.packets, record(config("")).packets...)
	forged.packets = append(forged.packets, record(config("guess")).packets...)
	w := newWorld(t, 1, private)
	alone := w.watch(w.Root(), line(0, 0), 3*second, receiver.Config{Passphrase: key}, true)
	w.run(19 * second)
	w = newWorld(t, 1, forged.sort())
	beset := w.watch(w.Root(), line(0, 0), 3*second, receiver.Config{Passphrase: key}, true)
	w.run(19 * second)
	if a, b := alone.last(), beset.last(); alone.psnr(0) != beset.psnr(0) || a.Joins != b.Joins || b.Rejected == 0 {
		t.Errorf("forgery turned %.2f dB and %d joins into %.2f and %d", alone.psnr(0), a.Joins, beset.psnr(0), b.Joins)
	}
}
