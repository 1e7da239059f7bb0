package sender

import "time"

const statsInterval = time.Second

// Stats is a snapshot of a broadcast. Rates are IP bits a second since the
// previous snapshot; counts run from the start.
type Stats struct {
	Time       float64 `json:"time"` // seconds since the start
	SSRC       uint32  `json:"ssrc"` // identifies this run of the broadcast
	Frames     uint64  `json:"frames"`
	Packets    uint64  `json:"packets"` // that have left, retransmissions aside
	Dropped    uint64  `json:"dropped"` // packets that never left: too late, too many, or refused by the system
	Resent     uint64  `json:"resent"`  // packets retransmitted, if network-driven
	Rate       int     `json:"rate"`    // pictures, sound and their RTCP
	ParityRate int     `json:"parity_rate"`
	Levels     int     `json:"levels"`  // of the main picture, but for those that are shed
	Viewers    int     `json:"viewers"` // receivers heard in RTCP reports

	Audience []Audience `json:"audience"`          // at each level of the main picture, from 0 (sound only)
	Trouble  string     `json:"trouble,omitempty"` // what is wrong, in plain words
}

// Audience is the viewers on one level.
type Audience struct {
	Viewers int     `json:"viewers"`
	Loss    float64 `json:"loss"` // their mean share of packets lost, before repair
}
