package wire

import "time"

// A description ends in a trailer of fields, each of which a receiver may skip:
//
//	| type (1) | length (varint) | value ... |
//
// A value may grow at its end. Version 1 receivers ignore the whole trailer.
const (
	fieldEnd    = 0 // which RTCP's padding also reads as
	fieldTraits = 1

	simulcastFlag = 1
	maxLossSpan   = time.Minute
)

// impliedTraits returns those of a track that has no field of traits.
func impliedTraits(codec uint8) Traits {
	switch codec {
	case CodecPVH:
		return Traits{Media: Video}
	case CodecOpus:
		return Traits{Media: Audio}
	}
	return Traits{Media: Other}
}

func (d *Description) appendTrailer(b []byte) []byte {
	for i, t := range d.Tracks {
		if t.Traits != impliedTraits(t.Codec) {
			b = appendField(b, fieldTraits, traitsValue(i, t.Traits))
		}
	}
	return b
}

func appendField(b []byte, kind byte, value []byte) []byte {
	return append(AppendNumbers(append(b, kind), int64(len(value))), value...)
}

// parseTrailer passes over whatever it cannot read, since version 1 allowed any
// bytes here.
func (d *Description) parseTrailer(r *Reader) {
	for {
		kind := r.Byte()
		value := NewReader(r.Bytes(int(r.Number(0, MaxDatagram))))
		if kind == fieldEnd || r.Failed() {
			return
		}
		if kind == fieldTraits {
			d.parseTraits(value)
		}
	}
}

func traitsValue(track int, t Traits) []byte {
	var flags byte
	if t.Simulcast {
		flags |= simulcastFlag
	}
	return AppendNumbers([]byte{byte(track), byte(t.Media), flags}, t.LossSpan.Milliseconds())
}

func (d *Description) parseTraits(r *Reader) {
	track := r.Number(0, int64(len(d.Tracks)-1))
	traits := Traits{
		Media:     min(Media(r.Byte()), Other),
		Simulcast: r.Byte()&simulcastFlag != 0,
		LossSpan:  time.Duration(r.Number(0, maxLossSpan.Milliseconds())) * time.Millisecond,
	}
	if !r.Failed() {
		d.Tracks[track].Traits = traits
	}
}
