package e2e

import (
	"compress/gzip"
	"encoding/base64"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/layercast/layercast/internal/test/testenv"
)

// machine is a virtual one, which reports on its console in lines "@NAME TEXT".
type machine struct{ *process }

// boot runs a script as the first process of a machine with no network card, on
// the Debian kernel that is unpacked in $LAYERCAST_KERNEL. It has BusyBox,
// layercast, a module in /modules with those that it needs, and whatever the
// shell commands of furnish put under $root.
func boot(t *testing.T, script, module, furnish string) machine {
	t.Helper()
	testenv.Need(t, "qemu-system-x86_64", "busybox", "cpio", "modprobe")
	kernel := os.Getenv("LAYERCAST_KERNEL")
	images, _ := filepath.Glob(filepath.Join(kernel, "boot", "vmlinuz-*"))
	if kernel == "" || len(images) == 0 || runtime.GOARCH != "amd64" {
		testenv.Skip(t, "this test needs amd64, and an unpacked Debian kernel in $LAYERCAST_KERNEL")
	}
	_, version, _ := strings.Cut(filepath.Base(images[0]), "-")
	stage := `
		root=$1/root
		mkdir -p "$root/bin" "$root/dev" "$root/proc" "$root/modules"
		cp "$(command -v busybox)" "$2" "$root/bin"
		install "$3" "$root/init"
		n=10 # keeps the modules in the order in which they load
		for module in $(modprobe -d "$4" -S "$5" --show-depends "$6" | cut -d ' ' -f 2); do
			ls "$root/modules/"??-"${module##*/}" >/dev/null 2>&1 || cp "$module" "$root/modules/$n-${module##*/}"
			n=$((n + 1))
		done
		` + furnish + `
		cd "$root" && find . | cpio -o -H newc >../initrd`
	dir := t.TempDir()
	loadFile(t, script) // so that the test cache notices changes to it
	mustRun(t, "sh", "-ec", stage, "sh", dir, testenv.Binary(t), script, kernel, version, module)
	return machine{launch(t, "qemu-system-x86_64", "-m", "512", "-cpu", "max", "-nic", "none", "-display", "none", "-serial", "stdio", "-no-reboot",
		"-kernel", images[0], "-initrd", filepath.Join(dir, "initrd"), "-append", "console=ttyS0 loglevel=1 panic=-1")}
}

// result waits for the text that the machine reports under a name.
func (m machine) result(name string) string {
	m.t.Helper()
	return strings.TrimSpace(strings.TrimPrefix(m.await("@"+name+" .*\n"), "@"+name))
}

// unpack undoes "gzip | base64".
func unpack(t *testing.T, encoded string) []byte {
	t.Helper()
	unzipped, err := gzip.NewReader(base64.NewDecoder(base64.StdEncoding, strings.NewReader(encoded)))
	if err != nil {
		t.Fatal(err)
	}
	data, err := io.ReadAll(unzipped)
	if err != nil {
		t.Fatal(err)
	}
	return data
}
