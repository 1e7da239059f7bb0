package feedback

import "github.com/layercast/layercast/transport"

// Wrapper is a network built on another, as encryption and recording are.
// Optional interfaces are looked for down the whole chain, as errors.As does, so
// no wrapper needs to pass them on.
type Wrapper interface {
	Unwrap() transport.Network
}

// As returns the outermost network of a chain that is a T.
func As[T any](network transport.Network) (found T, ok bool) {
	for ; network != nil; network = unwrap(network) {
		if found, ok = network.(T); ok {
			break
		}
	}
	return found, ok
}

func unwrap(network transport.Network) transport.Network {
	if wrapper, ok := network.(Wrapper); ok {
		return wrapper.Unwrap()
	}
	return nil
}

// Explainer is a network that can say in plain words why nothing arrives.
type Explainer interface {
	Trouble() string
}

// Trouble returns what a chain has to say, or "". The innermost speaks first,
// since its trouble is the cause of any above it.
func Trouble(network transport.Network) (trouble string) {
	for ; network != nil; network = unwrap(network) {
		if explainer, ok := network.(Explainer); ok && explainer.Trouble() != "" {
			trouble = explainer.Trouble()
		}
	}
	return trouble
}

// Refuser is a network that can lose packets before they leave the machine.
type Refuser interface {
	// Refused returns the indices of those packets in the last Send.
	Refused() []int
}

// Refused returns the indices of the packets that a network's last Send lost.
// They hold only down a chain that passes each batch on as it is, so ask from
// beneath encryption and retransmission.
func Refused(network transport.Network) []int {
	if refuser, ok := As[Refuser](network); ok {
		return refuser.Refused()
	}
	return nil
}

// Queuer is a network whose packets can wait before they leave the machine.
type Queuer interface {
	// Queued returns about how many bytes are waiting.
	Queued() int
}

// Queued returns the bytes that a chain has yet to send, or 0 if it cannot tell.
func Queued(network transport.Network) int {
	if queuer, ok := As[Queuer](network); ok {
		return queuer.Queued()
	}
	return 0
}
