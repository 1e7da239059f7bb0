package codec

import (
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"github.com/layercast/layercast/internal/test/testenv"
)

// TestOtherCPUsGiveTheSameBytes runs the kernels' tests, the conformance streams
// and the encoder on emulated ARM CPUs: one with NEON, and one with no assembly.
func TestOtherCPUsGiveTheSameBytes(t *testing.T) {
	if testing.Short() || runtime.GOOS != "linux" {
		t.Skip("it builds the tests two more times, for Linux")
	}
	want := encoderDigest(t)
	for arch, emulator := range map[string]string{"arm64": "qemu-aarch64", "arm": "qemu-arm"} {
		t.Run(arch, func(t *testing.T) {
			testenv.Need(t, "go", emulator)
			test := exec.Command("go", "test", "-v", "-count=1", "-vet=off", "-exec", emulator,
				"-run", "GoVersions|Conformance|EncoderDigest", ".", "./internal/kernel")
			test.Env = append(os.Environ(), "GOARCH="+arch, "CGO_ENABLED=0")
			if output, err := test.CombinedOutput(); err != nil || !strings.Contains(string(output), want) {
				t.Errorf("error %v, or no digest %s in:\n%s", err, want, output)
			}
		})
	}
}
