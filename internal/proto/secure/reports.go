package secure

import (
	"encoding/binary"
	"maps"
	"slices"

	"github.com/pion/srtp/v3"
)

const (
	reporterIDSize = 8
	// reportLifetime is how many descriptions a report stays fresh for: 4 to 12 s.
	reportLifetime = 16
	// maxReporters bounds those whose latest index is remembered.
	maxReporters = 1 << 14
)

// reporterID is drawn by each receiver, and selects a key of its own: in a large
// audience SSRCs collide. It ends each report, as the master key identifier.
type reporterID [reporterIDSize]byte

// reports seals and opens receivers' RTCP for one run.
//
// A report's index keeps up with that of the sender's descriptions, and so dates
// it. An old report is thus refused even by those who did not hear it before.
type reports struct {
	keys        *runKeys
	senderIndex uint32 // the sender's highest SRTCP index

	sent  uint32                // index of the last report sealed
	heard map[reporterID]uint32 // latest index, of those that are fresh
}

func (r *reports) context(id reporterID) *srtp.Context {
	return r.keys.context(slices.Concat([]byte("report"), id[:]))
}

// advance takes one of the sender's SRTCP packets.
func (r *reports) advance(sealed []byte) {
	if index := controlIndex(sealed); index > r.senderIndex {
		r.senderIndex = index
		maps.DeleteFunc(r.heard, func(_ reporterID, latest uint32) bool { return r.stale(latest) })
	}
}

func (r *reports) stale(index uint32) bool { return index+reportLifetime < r.senderIndex }

func (r *reports) seal(buffer, report []byte, ssrc uint32, id reporterID) ([]byte, error) {
	r.sent = max(r.sent+1, r.senderIndex)
	context := r.context(id)
	context.SetIndex(ssrc, r.sent-1)
	sealed, err := context.EncryptRTCP(buffer, report, nil)
	return append(sealed, id[:]...), err
}

// open returns nil for a report that is forged, stale or repeated.
func (r *reports) open(buffer, data []byte) []byte {
	if len(data) < ControlOverhead+reporterIDSize {
		return nil
	}
	end := len(data) - reporterIDSize
	sealed, id := data[:end], reporterID(data[end:])
	index := controlIndex(sealed)
	latest, known := r.heard[id]
	if r.stale(index) || index <= latest {
		return nil
	}
	if !known && len(r.heard) == maxReporters {
		return nil
	}
	report, err := r.context(id).DecryptRTCP(buffer, sealed, nil)
	if err != nil {
		return nil
	}
	if r.heard == nil {
		r.heard = make(map[reporterID]uint32)
	}
	r.heard[id] = index
	return report
}

// controlIndex returns the index that ends an SRTCP packet.
func controlIndex(sealed []byte) uint32 {
	const encryptedFlag = 1 << 31
	return binary.BigEndian.Uint32(sealed[len(sealed)-indexSize:]) &^ encryptedFlag
}
