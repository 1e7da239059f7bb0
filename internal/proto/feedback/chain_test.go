package feedback

import (
	"testing"

	"github.com/layercast/layercast/transport"
)

type wrapper struct{ transport.Network }

func (w wrapper) Unwrap() transport.Network { return w.Network }

type explainer struct {
	wrapper
	trouble string
}

func (e explainer) Trouble() string { return e.trouble }

func TestInterfacesAreFoundDownTheChain(t *testing.T) {
	inner := explainer{trouble: "no link"}
	chain := wrapper{explainer{wrapper{wrapper{inner}}, "no key"}}
	if found, ok := As[Explainer](chain); !ok || found.Trouble() != "no key" {
		t.Errorf("found %v, want the outermost", found)
	}
	if found, ok := As[Path](chain); ok {
		t.Errorf("found a path: %v", found)
	}
	if got := Trouble(chain); got != "no link" {
		t.Errorf("the trouble is %q, want the innermost", got)
	}
	if got := Trouble(explainer{wrapper{explainer{}}, "no key"}); got != "no key" {
		t.Errorf("the trouble is %q above a network that has none", got)
	}
}
