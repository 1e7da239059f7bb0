package main

import (
	"debug/buildinfo"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"time"
)

// Go takes a program's version and date from Git. These are for a tree without it.
const defaultVersion = "0.0.0"

var defaultDate = time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC) // the earliest that zip can hold

// product is what one target's archive and package are made of.
type product struct {
	target
	version     string
	date        time.Time // of the commit, so that a release can be repeated to the byte
	program     []byte
	notices     []byte // the licences of all that is in the program
	documents   []file
	manual      []byte
	completions map[string][]byte // by shell
}

type builder struct {
	root, goRoot, scratch string
	versioned             bool    // Git can tell which commit this is
	shared                product // the parts that are alike for every target
}

func newBuilder() (*builder, error) {
	paths, err := output(exec.Command("go", "env", "GOMOD", "GOROOT"))
	if err != nil {
		return nil, err
	}
	goMod, goRoot, _ := strings.Cut(strings.TrimSpace(string(paths)), "\n")
	b := &builder{root: filepath.Dir(goMod), goRoot: goRoot}
	b.versioned = exec.Command("git", "-C", b.root, "rev-parse", "HEAD").Run() == nil
	if !b.versioned {
		fmt.Fprintln(os.Stderr, "Git finds no commit here, so the version is", defaultVersion)
	}
	if b.scratch, err = os.MkdirTemp("", "layercast-release"); err != nil {
		return nil, err
	}
	if err = b.generateHelp(); err == nil {
		err = b.readDocuments()
	}
	if err != nil {
		b.close()
		return nil, err
	}
	return b, nil
}

func (b *builder) close() { os.RemoveAll(b.scratch) }

// generateHelp has this machine's build write the manual and the completions.
func (b *builder) generateHelp() error {
	program, err := b.compile(target{runtime.GOOS, runtime.GOARCH})
	if err != nil {
		return err
	}
	b.shared.completions = make(map[string][]byte)
	for _, shell := range []string{"bash", "zsh", "fish"} {
		if b.shared.completions[shell], err = output(exec.Command(program, "completion", shell)); err != nil {
			return err
		}
	}
	b.shared.manual, err = output(exec.Command(program, "manual"))
	return err
}

func (b *builder) readDocuments() error {
	tree := os.DirFS(b.root)
	for _, pattern := range []string{"README.md", "LICENSE", "docs/*.md", "docs/*/*.*", "configs/*.toml"} {
		names, err := fs.Glob(tree, pattern)
		if err != nil {
			return err
		}
		for _, name := range names {
			data, err := fs.ReadFile(tree, name)
			if err != nil {
				return err
			}
			b.shared.documents = append(b.shared.documents, file{name, plain, data})
		}
	}
	return nil
}

// compile returns the path of a target's program, which it builds once.
func (b *builder) compile(t target) (string, error) {
	path := filepath.Join(b.scratch, t.os+"-"+t.arch, t.programName())
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	cmd := exec.Command("go", "build", "-trimpath", fmt.Sprint("-buildvcs=", b.versioned), "-ldflags=-s -w", "-o", path, "./cmd/layercast")
	// ARMv6 takes in every Raspberry Pi.
	cmd.Dir, cmd.Env = b.root, append(os.Environ(), "CGO_ENABLED=0", "GOOS="+t.os, "GOARCH="+t.arch, "GOARM=6", "GOAMD64=v1")
	_, err := output(cmd)
	return path, err
}

func (b *builder) build(t target) (*product, error) {
	path, err := b.compile(t)
	if err != nil {
		return nil, err
	}
	info, err := buildinfo.ReadFile(path)
	if err != nil {
		return nil, err
	}
	p := b.shared
	p.target, p.version, p.date = t, defaultVersion, defaultDate
	if version, ok := strings.CutPrefix(info.Main.Version, "v"); ok {
		p.version = version
	}
	for _, setting := range info.Settings {
		if setting.Key != "vcs.time" {
			continue
		}
		if p.date, err = time.Parse(time.RFC3339, setting.Value); err != nil {
			return nil, err
		}
	}
	if p.notices, err = b.notices(info); err != nil {
		return nil, err
	}
	p.program, err = os.ReadFile(path)
	return &p, err
}

var licenceName = regexp.MustCompile(`(?i)^(licen[cs]e|copying|notice)([.-].*)?$`)

// notices gathers the licences of Go and of each module in a program.
func (b *builder) notices(info *buildinfo.BuildInfo) ([]byte, error) {
	list := exec.Command("go", "list", "-m", "-f", "{{.Path}} {{.Version}}\t{{.Dir}}")
	for _, module := range info.Deps {
		list.Args = append(list.Args, module.Path)
	}
	list.Dir = b.root
	modules, err := output(list)
	if err != nil {
		return nil, err
	}
	text := []byte("layercast includes the following, under these licences.\n")
	for line := range strings.Lines(info.GoVersion + "\t" + b.goRoot + "\n" + string(modules)) {
		name, dir, _ := strings.Cut(strings.TrimSpace(line), "\t")
		entries, err := os.ReadDir(dir)
		if err != nil {
			return nil, err
		}
		before := len(text)
		for _, entry := range entries {
			if entry.IsDir() || !licenceName.MatchString(entry.Name()) {
				continue
			}
			licence, err := os.ReadFile(filepath.Join(dir, entry.Name()))
			if err != nil {
				return nil, err
			}
			text = fmt.Appendf(text, "\n==== %s: %s\n\n%s", name, entry.Name(), licence)
		}
		if len(text) == before {
			return nil, fmt.Errorf("%s has no licence file in %s, so it cannot be passed on", name, dir)
		}
	}
	return text, nil
}

func (t target) programName() string {
	if t.os == "windows" {
		return "layercast.exe"
	}
	return "layercast"
}

func output(cmd *exec.Cmd) ([]byte, error) {
	cmd.Stderr = os.Stderr
	data, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", cmd, err)
	}
	return data, nil
}
