// Command _generate writes the kernel package's assembly. It is a module of its
// own, so that avo is no dependency of the product.
package main

import (
	"log"
	"os"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	vector  = 32 // bytes
	vectors = 24 // in Coefs or Quantised
	luma    = 16 // of those
)

func main() {
	ConstraintExpr("!noasm")
	copyTile("gatherVector", true)
	copyTile("scatterVector", false)
	sse()
	blend()
	forward()
	inverse()
	forwardSkip()
	inverseSkip()
	quantise()
	dequantise()
	significant()
	quantisedSSE()
	histogram()
	deblock()
	prefetch()
	Generate()
	if err := os.WriteFile("../kernel_arm64.s", []byte(neonKernels()), 0o644); err != nil {
		log.Fatal(err)
	}
}

// pointer loads a parameter that is one.
func pointer(name string) Mem { return Mem{Base: Load(Param(name), GP64())} }

// apply runs a two-operand instruction into a new register. As in Go's
// assembly, a subtraction gives b - a.
func apply(instruction func(...Op), a, b Op) reg.VecVirtual {
	out := YMM()
	instruction(a, b, out)
	return out
}

// apply3 is apply for the instructions that avo gives a fixed signature.
func apply3(instruction func(a, b, out Op), a, b Op) reg.VecVirtual {
	out := YMM()
	instruction(a, b, out)
	return out
}

func load(from Mem) reg.VecVirtual {
	v := YMM()
	VMOVDQU(from, v)
	return v
}

// loadHalves fills a vector's two lanes from two places.
func loadHalves(low, high Mem) reg.VecVirtual {
	v := YMM()
	VBROADCASTI128(low, v)
	VINSERTI128(U8(1), high, v, v)
	return v
}

func zero() reg.VecVirtual {
	v := YMM()
	VPXOR(v, v, v)
	return v
}

func broadcast(from Op) reg.VecVirtual {
	v := YMM()
	VPBROADCASTW(from, v)
	return v
}

// words returns a vector of one 16-bit constant.
func words(n uint16) reg.VecVirtual {
	r, x := GP32(), XMM()
	MOVL(U32(n), r)
	VMOVD(r, x)
	return broadcast(x)
}

// wordParameter returns a vector of a 16-bit parameter.
func wordParameter(name string) reg.VecVirtual {
	r, x := GP32(), XMM()
	Load(Param(name), r)
	VMOVD(r, x)
	return broadcast(x)
}

// widen loads sixteen bytes as words.
func widen(from Mem) reg.VecVirtual {
	v := YMM()
	VPMOVZXBW(from, v)
	return v
}

// narrow packs two vectors of words into one of bytes.
func narrow(pack func(...Op), first, second reg.VecVirtual) reg.VecVirtual {
	return apply(VPERMQ, U8(0xd8), apply(pack, second, first))
}

// totals returns the sums of a's and of b's 32-bit lanes, side by side.
func totals(a, b reg.VecVirtual) reg.Register {
	sum, high := apply3(VPHADDD, b, a), XMM()
	VEXTRACTI128(U8(1), sum, high)
	VPADDD(high, sum.AsX(), high)
	VPHADDD(high, high, high)
	out := GP64()
	VMOVQ(high, out)
	return out
}

// returnSums ends a kernel whose results are a luma and a chroma sum.
func returnSums(sums [2]reg.VecVirtual) {
	both := totals(sums[0], sums[1]).(reg.GPVirtual)
	Store(both.As32(), Return("luma"))
	SHRQ(U8(32), both)
	Store(both.As32(), Return("chroma"))
	finish()
}

func finish() {
	VZEROUPPER()
	RET()
}
