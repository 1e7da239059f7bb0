package e2e

import (
	"fmt"
	"math"
	"net/http"
	"os"
	"testing"

	"github.com/layercast/layercast/internal/web/viewer"
)

// TestPageSchedule runs the page's own scripts in virtual time, through testdata/schedule.js.
func TestPageSchedule(t *testing.T) {
	routes := http.NewServeMux()
	routes.Handle("GET /test/{file}", viewer.Files(os.DirFS("."), "testdata"))
	routes.HandleFunc("GET /{$}", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<!doctype html>") })
	site, err := viewer.Listen("", routes)
	if err != nil {
		t.Fatal(err)
	}
	defer site.Close()
	page := openPage(t, site.URL())
	simulate := func(format string, args ...any) map[string]float64 {
		t.Helper()
		call := fmt.Sprintf(format, args...)
		result := evaluate[map[string]float64](page, `import("/test/schedule.js").then((test) => test.`+call+")")
		t.Logf("%s: %v", call, result)
		return result
	}

	seconds := 2 * 3600
	if testing.Short() {
		seconds = 600
	}
	// Two hours at 100 ppm come to 0.72 s, which would empty or overfill any buffer.
	for _, run := range []struct {
		drift           float64
		seconds, period int
	}{{100e-6, seconds, seconds}, {-100e-6, seconds, seconds}, {0, 200, 20}} {
		got := simulate("follow(%d, %v, %d)", run.seconds, run.drift, run.period)
		if got["worstGap"] > 0.045 || got["breaks"] > 0 || got["longestDelay"] > 0.4 || got["drawn"] < got["frames"]-15 {
			t.Errorf("%+v: want every picture drawn within 45 ms of unbroken sound, held under 0.4 s", run)
		}
	}

	for _, pitch := range []int{85, 137, 220, 440} {
		if got := simulate("listen(%d, () => false, 0)", pitch); got["sharpness"] > 1.1 || got["level"] < 0.85 || math.Abs(got["pitch"]-1) > 0.01 {
			t.Errorf("%d Hz: a change of pace can be heard", pitch)
		}
		if got := simulate("listen(%d, (n) => n %% 23 == 9 || n %% 101 > 98, 0)", pitch); got["sharpness"] > 1.5 || got["level"] < 0.1 {
			t.Errorf("%d Hz: lost packets click, or leave holes", pitch)
		}
	}
	if got := simulate("listen(137, (n) => n %% 300 > 270, 2)"); got["sharpness"] > 1.5 || got["delay"] > 0.2 {
		t.Error("outages and a stalled page click, or leave the sound behind")
	}
}
