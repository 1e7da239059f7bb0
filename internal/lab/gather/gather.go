// Package gather makes a lab result of the statistics files that senders and
// receivers wrote anywhere. The files may be cut off or damaged, and their
// machines' clocks may differ.
package gather

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/layercast/layercast/internal/lab"
	"github.com/layercast/layercast/internal/lab/scenario"
)

// Files returns one trial, whose summaries leave out the time before skip. The
// result's notes say what was left out or corrected.
func Files(paths []string, skip time.Duration) (*lab.Result, error) {
	r := new(reader)
	for _, path := range paths {
		if err := r.readFile(path); err != nil {
			return nil, err
		}
	}
	return r.result(skip)
}

func (r *reader) readFile(path string) error {
	file, err := os.Open(path)
	if err == nil {
		defer file.Close()
		err = r.read(path, file)
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("cannot read %s (%w): check its path and permissions", path, failure.Err)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func (r *reader) result(skip time.Duration) (*lab.Result, error) {
	if len(r.programs) == 0 {
		return nil, fmt.Errorf("there are no statistics to report: %s", strings.Join(r.notes, " "))
	}
	nameAll(r.programs)
	talks := talksOf(r.programs)
	r.align(talks)

	trial := &scenario.Trial{Duration: lab.Tick, Skip: skip, Nodes: []scenario.Node{{Switch: true}}}
	record := &lab.Record{Trial: trial, Gathered: true}
	for _, t := range talks {
		if t.end > maxSpan {
			return nil, fmt.Errorf("the files span over %v: give those of one experiment", maxSpan)
		}
		trial.Duration = max(trial.Duration, (t.end + lab.Tick - 1).Truncate(lab.Tick))
		r.addTalk(record, t)
	}
	if skip >= trial.Duration {
		return nil, fmt.Errorf("--skip %v leaves nothing to measure: the files span %v", skip, trial.Duration)
	}
	record.Played = trial.Duration
	s := &scenario.Scenario{Title: "Senders and receivers"}
	return &lab.Result{Scenario: s, Real: true, Notes: r.notes, Trials: []*lab.Record{record}}, nil
}

// addTalk adds a broadcast, and a receiver set for each of its receivers.
func (r *reader) addTalk(record *lab.Record, t *talk) {
	broadcast, sent := scenario.Broadcast{Rates: []int{0}}, new(lab.SenderLog)
	if p := t.sender; p != nil {
		broadcast.Name, broadcast.Start, sent = p.name, p.start, p.sent
		for i := range sent.Samples {
			sent.Samples[i].At += p.start
		}
		if sent.Trouble != "" {
			r.note("%s said: %s", p.name, sent.Trouble)
		}
	}
	for _, p := range t.programs {
		log := p.got
		if log == nil {
			continue
		}
		log.Member = scenario.Member{Node: len(record.Nodes), Broadcast: len(record.Broadcasts), Start: p.start}
		for i := range log.Samples {
			log.Samples[i].At += p.start
		}
		if log.FirstPicture != lab.Never {
			waited := max(broadcast.Start-p.start, 0) // for the sender to start
			log.FirstPicture = max(log.FirstPicture-waited, 0)
		}
		if p.rates != nil {
			broadcast.Rates = p.rates
		}
		record.Nodes = append(record.Nodes, scenario.Node{Name: p.name, Phases: []scenario.Phase{{}}})
		record.ReceiverSets = append(record.ReceiverSets, scenario.ReceiverSet{Name: p.name, Broadcast: log.Broadcast, Members: []scenario.Member{log.Member}})
		record.Receivers = append(record.Receivers, []*lab.ReceiverLog{log})
	}
	record.Broadcasts = append(record.Broadcasts, broadcast)
	record.Senders = append(record.Senders, sent)
}
