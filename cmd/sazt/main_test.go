package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/statedir"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"sazt": main, "sazt-crashing": runAndCrash})
}

func TestScripts(t *testing.T) {
	stored, err := filepath.Abs("testdata/stored-1")
	testbed.Must(t, err)
	setup := func(env *testscript.Env) error { env.Setenv("STORED", stored); return nil }
	testscript.Run(t, testscript.Params{Dir: "testdata", Setup: setup, Cmds: map[string]func(*testscript.TestScript, bool, []string){
		"await": await, "exits": exits, "endpoints": exportEndpoints,
	}})
}

// await FILE waits for a file to appear.
func await(ts *testscript.TestScript, _ bool, args []string) {
	for deadline := time.Now().Add(testbed.Patience); time.Now().Before(deadline); time.Sleep(5 * time.Millisecond) {
		if _, err := os.Stat(ts.MkAbs(args[0])); err == nil {
			return
		}
	}
	ts.Fatalf("%s did not appear", args[0])
}

// exits STATUS PROGRAM ARGS... runs a program that must end with that status.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
		ts.Fatalf("ended with %v, want status %s", err, args[0])
	}
}

// endpoints DIR FILE sets $CONTROL to a running gateway's control port, and $IEC104 and
// $DNP3 to those monitor ports. It expands them in FILE.
func exportEndpoints(ts *testscript.TestScript, _ bool, args []string) {
	endpoints, err := statedir.ReadEndpoints(ts.MkAbs(args[0]))
	ts.Check(err)
	ts.Setenv("CONTROL", endpoints.ModbusControl)
	ts.Setenv("IEC104", endpoints.IEC104Monitor)
	ts.Setenv("DNP3", endpoints.DNP3Monitor)
	ts.Check(os.WriteFile(ts.MkAbs(args[1]), []byte(os.Expand(ts.ReadFile(args[1]), ts.Getenv)), 0o600))
}
