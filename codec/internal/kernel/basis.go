package kernel

// The constants of the transform are fractions of 32768. The 1/3/3/1 bank is
// not orthogonal, so each luma coefficient is scaled by the norm of its
// synthesis function: a unit of error then costs about the same in all.

// cosines is the left half of an 8-point DCT matrix, by frequency and sample.
type cosines [8][4]int16

// third is the outer tap of the filters, whose inner tap is one.
const third = 10923

// The gains of the high band's eight samples, and the DCT of the low band.
var (
	highForward = [8]int16{31328, 27477, 27477, 27477, 27477, 27477, 27477, 31328}
	highInverse = [8]int16{19279, 21981, 21981, 21981, 21981, 21981, 21981, 19279}

	lowForward = cosines{
		{12288, 12288, 12288, 12288},
		{16799, 14241, 9516, 3342},
		{15148, 6274, -6274, -15148},
		{12667, -2972, -14941, -8464},
		{9715, -9715, -9715, 9715},
		{6699, -11827, 2352, 10026},
		{3989, -9631, 9631, -3989},
		{1789, -5095, 7626, -8995},
	}
	lowInverse = cosines{
		{6144, 6144, 6144, 6144},
		{8646, 7330, 4898, 1720},
		{8508, 3524, -3524, -8508},
		{8241, -1934, -9721, -5507},
		{7772, -7772, -7772, 7772},
		{6957, -12281, 2443, 10412},
		{5543, -13382, 13382, -5543},
		{3212, -9147, 13689, -16147},
	}
)

// orthonormal is the orthonormal DCT, which serves in both directions.
var orthonormal = cosines{
	{11585, 11585, 11585, 11585},
	{16069, 13623, 9102, 3196},
	{15137, 6270, -6270, -15137},
	{13623, -3196, -16069, -9102},
	{11585, -11585, -11585, 11585},
	{9102, -16069, 3196, 13623},
	{6270, -15137, 15137, -6270},
	{3196, -9102, 13623, -16069},
}
