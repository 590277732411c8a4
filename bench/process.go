package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/statedir"
)

// patience bounds every wait.
const patience = 30 * time.Second

// process is a child, which ends with the run at the latest.
type process struct {
	*exec.Cmd
	stdout, stderr bytes.Buffer
}

func (b *bench) start(env []string, program string, args ...string) (*process, error) {
	p := &process{Cmd: exec.CommandContext(b.ctx, program, args...)}
	p.Env, p.Stdout, p.Stderr, p.WaitDelay = env, &p.stdout, &p.stderr, patience
	return p, p.Start()
}

// finish runs a program to its end.
func (b *bench) finish(env []string, program string, args ...string) (*process, error) {
	p, err := b.start(env, program, args...)
	if err == nil {
		err = p.Wait()
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w\n%s", program, err, &p.stderr)
	}
	return p, nil
}

func (p *process) stop() {
	if p.ProcessState == nil {
		_ = p.Process.Signal(os.Interrupt)
		_ = p.Wait()
	}
}

// summary stops a gateway, and reads what it printed.
func (p *process) summary() (s api.Summary, err error) {
	p.stop()
	err = json.Unmarshal(p.stdout.Bytes(), &s)
	return s, err
}

// memoryMiB reads a running process's memory: VmRSS for the present, or VmHWM for the peak.
func (p *process) memoryMiB(key string) (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Process.Pid))
	if err != nil {
		return 0, err
	}
	var kib float64
	_, rest, _ := strings.Cut(string(status), key+":")
	_, err = fmt.Sscan(rest, &kib)
	return kib / 1024, err
}

func (b *bench) until(what string, done func() error) error {
	err := done()
	for deadline := time.Now().Add(patience); err != nil && time.Now().Before(deadline) && b.ctx.Err() == nil; err = done() {
		time.Sleep(10 * time.Millisecond)
	}
	if err != nil {
		return fmt.Errorf("waiting for %s: %w", what, err)
	}
	return nil
}

// site is a plant and a gateway, each in its own process, at their default settings.
type site struct {
	statedir.Endpoints
	dir            string
	plant, gateway *process
}

func (b *bench) startSite(scenario string, gatewayFlags ...string) (*site, error) {
	return b.startSiteWith(nil, scenario, gatewayFlags...)
}

// startSiteWith gives some flags to both processes.
func (b *bench) startSiteWith(flags []string, scenario string, gatewayFlags ...string) (_ *site, err error) {
	dir, err := os.MkdirTemp(b.dir, "site-")
	if err != nil {
		return nil, err
	}
	s := &site{dir: dir}
	if s.plant, err = b.start(nil, b.binary, append([]string{"plant", "--ports", "auto", "--state-dir", dir, "--scenario", scenario}, flags...)...); err != nil {
		return nil, err
	}
	if s.gateway, err = b.start(nil, b.binary, slices.Concat([]string{"gateway", "--ports", "auto", "--state-dir", dir, "--json"}, flags, gatewayFlags)...); err != nil {
		s.plant.stop()
		return nil, err
	}
	if err = b.until("the gateway", func() (err error) { s.Endpoints, err = statedir.ReadEndpoints(dir); return err }); err != nil {
		s.stop()
	}
	return s, err
}

func (s *site) stop() {
	s.gateway.stop()
	s.plant.stop()
}

// startHAProxy passes bytes to a device and does nothing else: no log, no inspection.
func (b *bench) startHAProxy(device string) (p *process, address string, err error) {
	program, err := exec.LookPath("haproxy")
	if err != nil {
		if program, err = exec.LookPath("/usr/sbin/haproxy"); err != nil {
			return nil, "", errors.New("haproxy is not installed")
		}
	}
	probe, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, "", err
	}
	address, config := probe.Addr().String(), filepath.Join(b.dir, "haproxy.cfg")
	text := fmt.Sprintf("global\n maxconn 256\ndefaults\n mode tcp\n timeout connect 5s\n timeout client 10m\n timeout server 10m\nlisten device\n bind %s\n server device %s\n", address, device)
	if err := errors.Join(probe.Close(), os.WriteFile(config, []byte(text), 0o600)); err != nil {
		return nil, "", err
	}
	if p, err = b.start(nil, program, "-db", "-f", config); err != nil {
		return nil, "", err
	}
	err = b.until("haproxy", func() error {
		c, err := dial(address)
		if err == nil {
			_ = c.Close()
		}
		return err
	})
	if err != nil {
		p.stop()
	}
	return p, address, err
}
