package hls

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// smallDisk is memory that fills.
type smallDisk struct{ used, size atomic.Int64 }

type smallFile struct {
	disk *smallDisk
	data atomic.Pointer[[]byte]
}

func newSmallDisk(size int64) *smallDisk {
	d := new(smallDisk)
	d.size.Store(size)
	return d
}

func (d *smallDisk) hasRoom(int64) bool { return true }

func (d *smallDisk) create() (file, error) {
	f := &smallFile{disk: d}
	f.data.Store(new([]byte))
	return f, nil
}

func (f *smallFile) WriteAt(data []byte, offset int64) (int, error) {
	if f.disk.used.Load()+int64(len(data)) > f.disk.size.Load() {
		return 0, errors.New("no space left on device")
	}
	f.disk.used.Add(int64(len(data)))
	f.data.Store(new(append((*f.data.Load())[:offset:offset], data...)))
	return len(data), nil
}

func (f *smallFile) ReadAt(data []byte, offset int64) (int, error) {
	return bytes.NewReader(*f.data.Load()).ReadAt(data, offset)
}

func (f *smallFile) Close() error {
	f.disk.used.Add(-int64(len(*f.data.Load())))
	return nil
}

// testRun writes segments that name their level and slot.
type testRun struct {
	store      *Store
	slot       int
	renditions []*Rendition // the sound, and then the main picture's levels
	size       int
}

func beginRun(s *Store, levels int) *testRun {
	r := &testRun{store: s, slot: SlotOf(s.BeginRun(time.Now())), size: 100}
	r.renditions = append(r.renditions, s.Add(Format{Medium: Sound, Init: []byte("init"), Codec: "mp4a.40.2", Rate: 48_000}, r.slot))
	for level := 1; level <= levels; level++ {
		r.renditions = append(r.renditions, s.Add(Format{Level: level, Init: []byte("init"), Codec: "avc1.64000d", Rate: 100_000 * level}, r.slot))
	}
	return r
}

func (r *testRun) content(level, slot int) string {
	return fmt.Sprintf("%-*s", r.size, fmt.Sprint(level, "/", slot))
}

func (r *testRun) address(level, slot int) string {
	return fmt.Sprintf("/media/%s/%d.m4s", r.renditions[level].id, slot)
}

// write fills some slots with the lowest levels, and waits for the disk.
func (r *testRun) write(slots, levels int) {
	for range slots {
		for level, rendition := range r.renditions[:1+levels] {
			r.store.Append(rendition, r.slot, []byte(r.content(level, r.slot)), StartOf(r.slot), StartOf(r.slot+1))
			r.store.CloseSegment(rendition)
		}
		r.slot++
		r.store.Advance(StartOf(r.slot))
		synctest.Wait()
	}
}

func ask(s *Store, path string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	NewHandler(s, false).ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
	return w
}

// checkWindow checks that all that a playlist lists can be had, and returns how much that is.
func (r *testRun) checkWindow(t *testing.T) (slots int) {
	t.Helper()
	slots = strings.Count(ask(r.store, "/main1.m3u8").Body.String(), "#EXTINF")
	for slot := r.slot - slots; slot < r.slot; slot++ {
		if got := ask(r.store, r.address(1, slot)).Body.String(); got != r.content(1, slot) {
			t.Fatalf("slot %d holds %q", slot, got)
		}
	}
	if got := ask(r.store, r.address(1, r.slot-slots-1)).Code; got != http.StatusNotFound {
		t.Errorf("the slot before the window gives %d", got)
	}
	return slots
}

func TestTheWindowSlidesAndFreesTheDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := newSmallDisk(1 << 30)
		s := newStore(100*SlotDuration, d)
		r := beginRun(s, 2)
		r.write(500, 2)
		if slots := r.checkWindow(t); slots != 100 || d.used.Load() > (100+minFileSlots)*3*100 || s.Trouble() != "" {
			t.Errorf("%d slots take %d bytes. %s", slots, d.used.Load(), s.Trouble())
		}
		if s.Close(); d.used.Load() != 0 {
			t.Errorf("%d bytes are left", d.used.Load())
		}
	})
}

func TestAFullDiskOnlyShortensTheWindow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const slotSize = 2 * 100
		d := newSmallDisk(40 * slotSize)
		s := newStore(time.Hour, d)
		defer s.Close()
		r := beginRun(s, 1)
		r.write(100, 1)
		if slots := r.checkWindow(t); slots > 40 || slots < 40-minFileSlots || !strings.Contains(s.Trouble(), "no space left") {
			t.Errorf("%d slots. %s", slots, s.Trouble())
		}
		d.size.Store(0)
		r.write(30, 1)
		if slots := r.checkWindow(t); slots != memorySlots {
			t.Errorf("%d slots with no disk at all", slots)
		}
		d.size.Store(1 << 30)
		r.write(100, 1)
		if slots := r.checkWindow(t); slots < 100 {
			t.Errorf("%d slots once there is room again", slots)
		}
	})
}

func TestPlaylistsCarryOnIntoAnotherTalk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore(0, nil)
		first := beginRun(s, 2)
		first.write(1, 2)
		first.write(1, 1) // a level is lost, and then the whole picture
		first.write(1, 0)
		s.EndRun()
		beginRun(s, 1).write(1, 1)

		got := ask(s, "/main2.m3u8").Body.String()
		got = strings.ReplaceAll(got[strings.Index(got, "#EXT-X-MAP"):], s.instance, "id")
		want := `#EXT-X-MAP:URI="media/id2/init.mp4"
#EXTINF:2.000,
media/id2/0.m4s
#EXT-X-MAP:URI="media/id1/init.mp4"
#EXTINF:2.000,
media/id1/1.m4s
#EXTINF:2.000,
#EXT-X-GAP
media/id/2.m4s
#EXT-X-DISCONTINUITY
#EXT-X-PROGRAM-DATE-TIME:2000-01-01T00:00:00.000Z
#EXT-X-MAP:URI="media/id4/init.mp4"
#EXTINF:2.000,
media/id4/3.m4s
`
		if got != want {
			t.Errorf("got\n%s", got)
		}
		if got := ask(s, "/live.m3u8").Body.String(); strings.Count(got, "STREAM-INF") != 1 {
			t.Errorf("the new talk's levels are\n%s", got)
		}
	})
}

func TestASegmentIsSentAsItGrows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore(0, nil)
		r := beginRun(s, 1)
		w := httptest.NewRecorder()
		done := make(chan struct{})
		go func() {
			defer close(done)
			NewHandler(s, false).ServeHTTP(w, httptest.NewRequest(http.MethodGet, r.address(1, 0), nil))
		}()
		for _, want := range []string{"a", "aa"} {
			synctest.Wait()
			s.Append(r.renditions[1], 0, []byte("a"), 0, time.Second)
			if synctest.Wait(); w.Body.String() != want {
				t.Fatalf("sent %q", w.Body)
			}
		}
		s.CloseSegment(r.renditions[1])
		<-done
	})
}

func TestOnlyWhatExistsIsServed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore(0, nil)
		if got := ask(s, "/live.m3u8").Code; got != http.StatusServiceUnavailable {
			t.Errorf("before the talk: %d", got)
		}
		r := beginRun(s, 1)
		r.write(2, 1)
		for path, want := range map[string]int{
			"/second.m3u8": 404, "/main99.m3u8": 404, "/media/x/0.m4s": 404, r.address(1, -1): 404, r.address(1, 0) + "x": 404,
			r.address(1, 2): 503, r.address(1, 1<<30): 503,
		} {
			if got := ask(s, path); got.Code != want || got.Header().Get("Cache-Control") != keepBriefly {
				t.Errorf("%s: %d, %v", path, got.Code, got.Header())
			}
		}
	})
}

// BenchmarkThreeHours reports the heap after each hour of a talk with 4 Mb/s of levels.
func BenchmarkThreeHours(b *testing.B) {
	const levels, segmentSize = 9, 100_000
	for b.Loop() {
		s := newStore(3*time.Hour, discardingDisk{})
		r := beginRun(s, levels)
		for hour := 1; hour <= 4; hour++ {
			for range SlotOf(time.Hour) {
				for _, rendition := range r.renditions {
					s.Append(rendition, r.slot, make([]byte, segmentSize), StartOf(r.slot), StartOf(r.slot+1))
					s.CloseSegment(rendition)
				}
				r.slot++
				s.Advance(StartOf(r.slot))
				for !s.isSpooled(r.slot - 1) {
					runtime.Gosched()
				}
			}
			var memory runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&memory)
			b.ReportMetric(float64(memory.HeapAlloc)/1e6, fmt.Sprintf("MB-at-%dh", hour))
		}
		s.Close()
	}
}

func (s *Store) isSpooled(slot int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.slot(slot).file != nil
}

type discardingDisk struct{ io.ReaderAt }

func (discardingDisk) hasRoom(int64) bool                        { return true }
func (d discardingDisk) create() (file, error)                   { return d, nil }
func (discardingDisk) WriteAt(data []byte, _ int64) (int, error) { return len(data), nil }
func (discardingDisk) Close() error                              { return nil }
