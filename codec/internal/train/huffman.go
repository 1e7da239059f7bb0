package main

import (
	"cmp"
	"slices"

	"github.com/layercast/layercast/codec/internal/bitplane"
)

// code is one more than the length of each symbol's word, or zero if it has none.
type code [16]uint8

func (c *code) cost(t *histogram) (bits int64) {
	for symbol, n := range t {
		bits += n * (int64(c[symbol]) - 1)
	}
	return bits
}

// huffman returns the best code of limited length, by Larmore and Hirschberg's package-merge.
func huffman(t histogram, alphabet uint16) (c code) {
	type item struct {
		weight  int64
		symbols code
	}
	var leaves, list []item
	for symbol, n := range t {
		if alphabet>>symbol&1 == 1 {
			leaf := item{weight: n}
			leaf.symbols[symbol], c[symbol] = 1, 1
			leaves = append(leaves, leaf)
		}
	}
	for range bitplane.MaxLength {
		merged := slices.Clone(leaves)
		for ; len(list) >= 2; list = list[2:] {
			pair := item{list[0].weight + list[1].weight, list[0].symbols}
			pair.symbols.add(&list[1].symbols)
			merged = append(merged, pair)
		}
		slices.SortStableFunc(merged, func(a, b item) int { return cmp.Compare(a.weight, b.weight) })
		list = merged
	}
	for _, b := range list[:max(2*len(leaves)-2, 0)] {
		c.add(&b.symbols)
	}
	return c
}

func (c *code) add(other *code) {
	for symbol, n := range other {
		c[symbol] += n
	}
}
