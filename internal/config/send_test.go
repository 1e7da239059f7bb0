package config

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/config/units"
	"github.com/layercast/layercast/internal/media/pattern"
)

// encoded returns all that a policy makes of four seconds of the built-in scene.
func encoded(t *testing.T, policy codec.Policy) (stream []byte) {
	t.Helper()
	format := codec.Format{Width: 96, Height: 64, FrameRate: codec.Ratio{Num: 30, Den: 1}}
	encoder, err := codec.NewEncoder(codec.EncoderConfig{
		Format: format, Rates: []int{24_000, 40_000, 64_000, 100_000}, Overhead: 48, MaxPayload: 1000, Policy: policy,
	})
	if err != nil {
		t.Fatal(err)
	}
	scene, picture := pattern.New(format.Width, format.Height), format.NewPicture()
	for n := range 120 {
		scene.Draw(picture, format.FrameTime(int64(n)))
		for _, p := range encoder.Encode(picture, uint32(3000*n)) {
			stream = append(append(stream, byte(p.Layer)), p.Data...)
		}
	}
	return stream
}

func TestSeminarPresetIsTheDefaultAndTheOthersAreNot(t *testing.T) {
	if names := Presets(); !slices.Equal(names, []string{"motion", "seminar", "slides"}) {
		t.Fatalf("got presets %v", names)
	}
	// The codec keeps its defaults to itself, so policies are compared by their effect.
	byDefault := encoded(t, Default().Policy)
	for _, name := range Presets() {
		preset, err := Load(name)
		if err != nil {
			t.Fatal(err)
		}
		if same := slices.Equal(encoded(t, preset.Policy), byDefault); same != (name == "seminar") {
			t.Errorf("%s encodes as the default does: %v", name, same)
		}
		if preset.Policy = Default().Policy; !reflect.DeepEqual(preset, Default()) {
			t.Errorf("%s is %+v, and the default %+v", name, preset, Default())
		}
	}
}

func loadText(t *testing.T, text string) (Send, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "talk.toml")
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return Load(path)
}

func TestFlagsWinOverTheFileAndTheFileOverTheDefaults(t *testing.T) {
	got, err := loadText(t, "ttl = 4\nloop = true\nrates = '64k,1M'\nfps = 7.5\n[parity]\nepochs = [[0.5]]")
	if err != nil {
		t.Fatal(err)
	}
	got.Override(Send{TTL: 1, Name: "not given"}, func(key string) bool { return key == "ttl" || key == "loop" })
	want := Default()
	want.TTL, want.Rates, want.FrameRate, want.Parity.Epochs = 1, units.Ladder{64_000, 1_000_000}, units.FrameRate{Num: 15, Den: 2}, [][]float64{{0.5}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestLaterFilesChangeOnlyWhatTheyMention(t *testing.T) {
	path := filepath.Join(t.TempDir(), "talk.toml")
	if err := os.WriteFile(path, []byte("dscp = [34, 38, 36]\nsecond_config = 'a'\n[policy]\nframe_rates = [10]"), 0o644); err != nil {
		t.Fatal(err)
	}
	got, err := Load("slides", "", path)
	got.Override(Send{SecondConfig: "b"}, func(flag string) bool { return flag == "second-config" })
	if err != nil || got.Policy.Sharpness != 1 || !slices.Equal(got.Policy.FrameRates, []float64{10}) || got.SecondConfig != "b" || got.Marks().Sound != 38 {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestLoadNamesTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"[policy]\nsharpnes = 1":       `talk.toml:2: unknown key "policy.sharpnes"`,
		"[policy]\nsharpness = 9":      "talk.toml: [policy]: ",
		strings.Repeat("#", maxFile+1): "too large",
	} {
		if _, err := loadText(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: got %v, want %q", text, err, want)
		}
	}
	if _, err := Load("slide"); err == nil || !strings.Contains(err.Error(), "motion, seminar, slides") {
		t.Errorf("got %v", err)
	}
}

func TestParityIsAutomaticUnlessEpochsAreGiven(t *testing.T) {
	for text, auto := range map[string]bool{"": true, "block = '200ms'": true, "epochs = []": false, "epochs = [[0.5]]": false} {
		got, err := loadText(t, "[parity]\n"+text)
		if err != nil || got.Parity.Layout().Auto != auto {
			t.Errorf("%q gave %+v, %v", text, got.Parity.Layout(), err)
		}
	}
}
