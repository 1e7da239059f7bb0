// Command train makes the codec's trained tables from generated footage. They
// are part of the bitstream: new tables need a new format version.
//
//	go run ./codec/internal/train codes codec/internal/bitplane/codes.bin
//	go run ./codec/internal/train probabilities codec/internal/syntax/probabilities.bin
//
// The probabilities come from running the encoder, so make the codes first.
package main

import (
	"fmt"
	"image"
	"os"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/codec/internal/deadleaves"
	"github.com/layercast/layercast/internal/media/pattern"
)

func main() {
	trainers := map[string]func([]shot) ([]byte, error){"codes": trainCodes, "probabilities": trainProbabilities}
	if len(os.Args) != 3 || trainers[os.Args[1]] == nil {
		fmt.Fprintln(os.Stderr, "usage: train codes|probabilities OUT")
		os.Exit(2)
	}
	table, err := trainers[os.Args[1]](footage())
	if err == nil {
		err = os.WriteFile(os.Args[2], table, 0o644)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "train:", err)
		os.Exit(1)
	}
}

// shot draws a frame of some footage.
type shot func(picture *image.YCbCr, frame int)

var format = codec.Format{Width: 512, Height: 384, FrameRate: codec.Ratio{Num: 30, Den: 1}}

func footage() []shot {
	seminar := pattern.New(format.Width, format.Height)
	shots := []shot{func(p *image.YCbCr, frame int) { seminar.Draw(p, time.Duration(frame)*time.Second/30) }}
	shots = append(shots, page(11), page(14), page(17), page(24))
	for seed, look := range []deadleaves.Scene{
		{Blur: 1, Motion: 1},
		{Blur: 2, Motion: 2},
		{Blur: 3, Pan: 1},
		{Blur: 4, Motion: 1, Noise: 1},
		{Blur: 4, Pan: 3, Motion: 1},
		{Blur: 6, Motion: 1},
		{Blur: 6, Motion: 3, Noise: 2},
		{Blur: 8, Motion: 2},
		{Blur: 12, Motion: 1},
		{Blur: 16, Motion: 2},
	} {
		look.Seed = uint64(seed)
		shots = append(shots, deadleaves.New(look).Draw)
	}
	return shots
}
