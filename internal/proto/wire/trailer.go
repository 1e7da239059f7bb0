package wire

import "time"

// A description ends in a trailer of fields, each of which a receiver may skip:
//
//	| type (1) | length (varint) | value ... |
//
// A value may grow at its end. Version 1 receivers ignore the whole trailer.
const (
	fieldEnd     = 0 // which RTCP's padding also reads as
	fieldTraits  = 1
	fieldSilence = 2

	shedFlag = 0x80 // in a layer's byte of silence; the rest is its SilentParity

	simulcastFlag = 1
	screenFlag    = 2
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
	if silent := d.Silent(); silent.Len() > 0 {
		b = appendField(b, fieldSilence, d.silenceValue())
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
		switch kind {
		case fieldTraits:
			d.parseTraits(value)
		case fieldSilence:
			d.parseSilence(value)
		}
	}
}

func traitsValue(track int, t Traits) []byte {
	var flags byte
	if t.Simulcast {
		flags |= simulcastFlag
	}
	if t.Screen {
		flags |= screenFlag
	}
	return AppendNumbers([]byte{byte(track), byte(t.Media), flags}, t.LossSpan.Milliseconds(), t.Delay.Milliseconds())
}

func (d *Description) parseTraits(r *Reader) {
	track := r.Number(0, int64(len(d.Tracks)-1))
	media := min(Media(r.Byte()), Other)
	flags := r.Byte()
	traits := Traits{
		Media:     media,
		Simulcast: flags&simulcastFlag != 0,
		Screen:    flags&screenFlag != 0,
		LossSpan:  time.Duration(r.Number(0, maxLossSpan.Milliseconds())) * time.Millisecond,
		Delay:     time.Duration(r.Number(0, MaxLag.Milliseconds())) * time.Millisecond,
	}
	if !r.Failed() {
		d.Tracks[track].Traits = traits
	}
}

// SilenceSize returns the bytes that a description gains once any group is silent.
func (d *Description) SilenceSize() int { return len(appendField(nil, fieldSilence, d.silenceValue())) }

func (d *Description) silenceValue() []byte {
	value := make([]byte, d.Layers())
	for n := range value {
		l, _ := d.Layer(n)
		value[n] = byte(l.SilentParity)
		if l.Shed {
			value[n] |= shedFlag
		}
	}
	return value
}

func (d *Description) parseSilence(r *Reader) {
	for n, b := range r.Bytes(d.Layers()) {
		l, _ := d.Layer(n)
		l.SilentParity = min(int(b&^shedFlag), len(d.Layout.Groups))
		l.Shed = b&shedFlag != 0
	}
	for i := range d.Tracks {
		d.Tracks[i].Layers[0].Shed = false // so that every track has a level to hold
	}
}
