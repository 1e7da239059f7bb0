package encoder

// The constants of the model were tuned for PSNR on camera footage.
const (
	driftShare   = 0.7  // of a distortion due to change, the part that counts
	growthMemory = 0.3  // seconds over which a distortion's growth is averaged
	minGrowth    = 1    // any less, and decay would end in slow denormal numbers
	driftFactor  = 4    // growth is at least this times its mean since the block was sent
	minLifetime  = 0.05 // seconds past the next update that any gain is expected to last

	// A gain counts for refreshShare of the time until the refresh cycle's visit, plus refreshGrace seconds.
	refreshShare = 0.6
	refreshGrace = 0.2

	// maxBias is how far the policy's sharpness can stretch or flatten lifetimes,
	// which it does about biasPivot seconds.
	maxBias   = 0.75
	biasPivot = 0.25
)

// lifetimeModel weighs the gains of one update by how long they will last: a
// block that is about to change again is worth fewer bits than a still one.
type lifetimeModel struct {
	changedAt []ticks // by block

	now, horizon ticks
	interval     float32 // seconds between updates
	lambda       float32
	headerBits   float32
	maxLifetime  float32 // seconds
	bias         float32 // towards long lifetimes
	visitTime    float32 // seconds that each block ahead in the refresh cycle counts for
}

func newLifetimeModel(u update, changedAt []ticks, refreshPeriod ticks, sharpness float32) lifetimeModel {
	period := refreshPeriod.seconds()
	return lifetimeModel{
		changedAt: changedAt, now: u.now, horizon: u.horizon(), interval: u.interval.seconds(),
		lambda: u.level.lambda.lambda, headerBits: u.level.model.headerBits,
		maxLifetime: period * (1 + max(sharpness, 0)) / 2,
		bias:        float32(sharpness * maxBias),
		visitTime:   refreshShare * period / float32(len(changedAt)),
	}
}

// observe learns how fast a block's distortion has grown since it was last observed.
func (m *lifetimeModel) observe(s *blockState) {
	elapsed := ticks(uint32(m.now) - s.observedAt).seconds()
	s.growth = fastMax((float32(s.growth*growthMemory)+s.distortion-s.observed)/(growthMemory+elapsed), minGrowth)
	s.observed, s.observedAt = s.distortion, uint32(m.now)
}

// predict returns the seconds until the level next replaces block b. If distortion
// grows steadily, the best interval balances its mean against lambda times the bits.
func (m *lifetimeModel) predict(s *blockState, b int) float32 {
	still := (m.now - m.changedAt[b]).seconds()
	if still >= m.maxLifetime {
		return m.maxLifetime
	}
	growth := fastMax(s.growth, driftFactor*(s.distortion-s.quantError)/(m.horizon-s.sentAt).seconds())
	life := sqrt(2*m.lambda*(s.bits+m.headerBits)/growth) + m.interval + minLifetime
	return fastMin(fastMax(life, still), m.maxLifetime)
}

// untilRefresh shortens a lifetime that the refresh cycle will end, after so many other blocks.
func (m *lifetimeModel) untilRefresh(life float32, ahead int32) float32 {
	return fastMin(life, float32(float32(ahead)*m.visitTime)+refreshGrace)
}

// weight returns the seconds that a gain counts for, under the policy's sharpness.
func (m *lifetimeModel) weight(life float32) float32 {
	switch {
	case m.bias > 0:
		return life * (1 - m.bias + float32(m.bias*sqrt(life/biasPivot)))
	case m.bias < 0:
		return float32(life*(1+m.bias)) - float32(m.bias*sqrt(life*biasPivot))
	}
	return life
}

// discount counts only part of a distortion that is due to change, since that
// starts to grow again at once, while finer quantisation lasts.
func discount(distortion, quantError float32) float32 {
	return fastMin(distortion, quantError+float32(driftShare*(distortion-quantError)))
}
