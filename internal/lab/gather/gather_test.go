package gather

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/layercast/layercast/internal/lab"
	"github.com/layercast/layercast/internal/lab/report"
)

// epoch is the Unix time at which the sender starts.
const epoch = 1_800_000_000

func senderLines() string {
	var lines strings.Builder
	for s := 1; s <= 20; s++ {
		fmt.Fprintf(&lines, `{"unix_time":%d,"host":"podium","time":%d,"ssrc":7,"rate":500000,"viewers":2}`+"\n", epoch+s, s)
	}
	return lines.String()
}

// receiverLines are ten seconds of a receiver that starts so many seconds after the
// sender, on a machine whose clock is ahead by skew. It loses a tenth, and changes level once.
func receiverLines(host string, start, skew float64) string {
	var lines strings.Builder
	for tick := 1; tick <= 40; tick++ {
		at := float64(tick) / 4
		fmt.Fprintf(&lines, `{"unix_time":%.3f,"host":%q,"time":%v,"state":"playing","ssrc":7,"sender_time":%v,`, epoch+start+at+skew, host, at, start+at)
		fmt.Fprintf(&lines, `"level":%d,"rate":300000,"frames":%d,"received":%d,"lost":%d}`+"\n", min(tick, 2), tick-1, 9*tick, tick)
	}
	return lines.String()
}

func gathered(files ...string) (*lab.Result, error) {
	r := new(reader)
	for i, text := range files {
		if err := r.read(fmt.Sprintf("file%d.jsonl", i+1), strings.NewReader(text)); err != nil {
			return nil, err
		}
	}
	return r.result(0)
}

// check compares each receiver's name and start, and looks for each note.
func check(t *testing.T, files []string, wantStarts string, wantNotes ...string) *lab.Record {
	t.Helper()
	result, err := gathered(files...)
	if err != nil {
		t.Fatal(err)
	}
	var starts []string
	for _, set := range result.Trials[0].ReceiverSets {
		starts = append(starts, fmt.Sprint(set.Name, " ", set.Members[0].Start.Round(time.Millisecond)))
	}
	if got := strings.Join(starts, ", "); got != wantStarts {
		t.Errorf("the receivers are %s, want %s", got, wantStarts)
	}
	if !slices.EqualFunc(result.Notes, wantNotes, strings.Contains) {
		t.Errorf("the notes are %q, want %q", result.Notes, wantNotes)
	}
	return result.Trials[0]
}

func TestReceiversKeepTheSendersTime(t *testing.T) {
	files := []string{receiverLines("a", 2, 0), receiverLines("b", 5, 3600), receiverLines("c", 6, -0.1), senderLines()}
	r := check(t, files, "a 2s, b 5s, c 6s", "The clock of b is off by +3600.0 s")
	s := r.Summaries()[1]
	if r.Duration != 20*time.Second || s.Level != 2 || s.Rate != 300e3 || s.WorstLoss[0] != 0.1 || s.FirstPicture != 0.5 || s.Changes == 0 {
		t.Errorf("over %v, b has %+v", r.Duration, s)
	}
	check(t, files[:3], "a 0s, b 3s, c 4s", "The clock of b is off by +3600.0 s")
}

func TestDamagedFilesGiveWhatTheyHave(t *testing.T) {
	whole := receiverLines("a", 0, 0)
	check(t, []string{whole[:len(whole)-20]}, "a 0s", "file1.jsonl is cut off in line 40")
	check(t, []string{whole + strings.Repeat("\x00", 1e5)}, "a 0s", "is cut off in line 41")
	check(t, []string{"\uFEFF" + strings.ReplaceAll(whole, "\n", "\r\n\r\n")}, "a 0s")
	check(t, []string{whole[20:]}, "a 0s", "line 1 is damaged")
	check(t, []string{"", "a,b\n", whole}, "a 0s", "file1.jsonl is empty", "file2.jsonl is left out: line 1")
	if _, err := gathered("{}"); err == nil || !strings.Contains(err.Error(), "line 1 is not what") {
		t.Errorf("a file of something else gave %v", err)
	}
}

func TestJoinedFilesAreToldApart(t *testing.T) {
	check(t, []string{senderLines() + receiverLines("a", 1, 0) + receiverLines("a", 9, 0), receiverLines("b", 2, 0)}, "a (file1) 1s, a (file1) #2 9s, b 2s")
}

func TestFilesWithoutClocksStartAtZero(t *testing.T) {
	const old = `{"time":0.25,"state":"playing","level":1,"packets":5}`
	check(t, []string{senderLines(), receiverLines("a", 3, 0), old}, "a 3s, file3 0s", "file3 did not run at the same time")
}

func FuzzFiles(f *testing.F) {
	f.Add(senderLines(), strings.ReplaceAll(receiverLines("a", -1, 5), `"a"`, `"\u001b[2J"`))
	f.Add(senderLines(), "")
	f.Add(`{"time":0,"state":"waiting"}`, `{"time":1e9,"viewers":0}`)
	f.Fuzz(func(t *testing.T, first, second string) {
		result, err := gathered(first, second)
		if err != nil {
			return
		}
		var table strings.Builder
		if err := cmp.Or(report.Write(t.TempDir(), result), report.Table(&table, result)); err != nil || strings.Contains(table.String(), "\x1b") {
			t.Errorf("%v, with the table %q", err, &table)
		}
	})
}
