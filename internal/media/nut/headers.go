package nut

import "math/big"

const (
	version     = 3
	maxTimeBits = 32
)

// frameCode is what the first byte of a frame says of it.
type frameCode struct {
	flags, stream    int64
	timeStep         int64
	size, sizeUnit   int64
	reserved, prefix int64
}

func (r *Reader) parseMainHeader(f *fields) {
	f.require(f.number(maxNumber) == version)
	r.streams = make([]stream, f.number(maxStreams))
	f.skipNumbers(1) // the most bytes between start codes
	r.timeBases = nil
	for range f.number(maxStreams) {
		numerator, denominator := f.number(maxNumber), f.number(maxNumber)
		if f.require(numerator > 0 && denominator > 0) {
			r.timeBases = append(r.timeBases, big.NewRat(numerator, denominator))
		}
	}
	r.parseFrameCodes(f)
	r.prefixes = [][]byte{nil}
	for range f.number(maxStreams) {
		r.prefixes = append(r.prefixes, f.sized())
	}
}

// parseFrameCodes reads runs of codes that differ only in size. A run gives the
// first few of its fields, and takes some of the others from the run before.
func (r *Reader) parseFrameCodes(f *fields) {
	run := frameCode{sizeUnit: 1}
	for code := 0; code < len(r.codes) && f.err == nil; {
		run.flags = f.number(maxNumber)
		given := f.number(maxShort)
		next := func(absent, limit int64) int64 {
			if given == 0 {
				return absent
			}
			given--
			return f.number(limit)
		}
		if given > 0 {
			run.timeStep = signed(next(0, maxNumber))
		}
		run.sizeUnit = next(run.sizeUnit, maxSize)
		run.stream = next(run.stream, maxStreams)
		run.size = next(0, maxSize)
		run.reserved = next(0, maxShort)
		count := next(run.sizeUnit-run.size, maxSize)
		if given > 0 {
			f.skipNumbers(1) // the match time
			given--
		}
		run.prefix = next(run.prefix, maxShort)
		f.skipNumbers(given)

		for ; count > 0 && code < len(r.codes); code++ {
			if code != startCodePrefix {
				r.codes[code] = run
				run.size++
				count--
			}
		}
	}
}

func (r *Reader) parseStreamHeader(f *fields) {
	index := f.number(int64(len(r.streams) - 1))
	f.skipNumbers(1) // its class
	f.sized()        // its codec
	timeBase := f.number(int64(len(r.timeBases) - 1))
	timeBits := f.number(maxTimeBits)
	f.skipNumbers(3) // the longest step in time, the decoder's delay, and flags
	extra := f.sized()
	if f.err == nil {
		r.streams[index] = stream{timeBase: r.timeBases[timeBase], timeBits: timeBits, extra: extra}
	}
}

// parseSyncpoint sets the time from which every stream's next is counted.
func (r *Reader) parseSyncpoint(f *fields) {
	coded, bases := f.number(maxNumber), int64(len(r.timeBases))
	if !f.require(bases > 0) {
		return
	}
	seconds := new(big.Rat).Mul(big.NewRat(coded/bases, 1), r.timeBases[coded%bases])
	for i := range r.streams {
		if s := &r.streams[i]; s.timeBase != nil {
			ticks := new(big.Rat).Quo(seconds, s.timeBase)
			s.last = new(big.Int).Quo(ticks.Num(), ticks.Denom()).Int64()
		}
	}
}
