package softarq

import "math"

const (
	// modelLayers is how many layers the analysis compares at a time.
	modelLayers = 2
	// These limits, and the steps of loss, bound the number of models.
	maxPeriod  = 8
	maxErasure = 0.9
	lossStep   = 0.02
	// lossMargin, in steps, keeps a path that has lost nothing yet off a perfect model.
	lossMargin = 0.01
)

// Conditions are what is measured of a gateway's path.
type Conditions struct {
	Loss     float64
	Headroom float64 // the rate limit over the rate of the layers
	Retries  int     // round trips that fit in the playout delay
}

// Model maps a path onto the paper's model, for any two of its layers. The period
// has as many slots as the limit has room for a frame's layers, and a frame
// outlives its period by a slot for each retry.
func (c Conditions) Model() Model {
	period := int(min(max(modelLayers*c.Headroom, modelLayers), maxPeriod))
	retries := min(max(c.Retries, 1), period)
	return Model{Layers: modelLayers, Period: period, Lifetime: period + retries, Erasure: min(c.Loss, maxErasure)}
}

// Crossovers keeps those of the models solved so far. The zero value is ready.
type Crossovers struct{ solved map[Model]float64 }

// Of returns the crossover for some conditions, with their loss rounded up.
func (cs *Crossovers) Of(c Conditions) float64 {
	c.Loss = lossStep * math.Ceil(c.Loss/lossStep+lossMargin)
	model := c.Model()
	crossover, ok := cs.solved[model]
	if !ok {
		if cs.solved == nil {
			cs.solved = map[Model]float64{}
		}
		crossover = model.Crossover()
		cs.solved[model] = crossover
	}
	return crossover
}
