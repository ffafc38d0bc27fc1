//go:build real && linux

package boundary

import (
	"fmt"
	"maps"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// memoryCap is on each process, and on those that it starts.
const memoryCap = 2 << 30

// The race detector's memory would be counted, so the tests are run once more without it.
func TestRealEveryLimitUnderAMemoryCap(t *testing.T) {
	packages, tests := make(map[string]bool), make(map[string]bool)
	for _, row := range rows(t, sourcesFile) {
		for reference := range strings.FieldsSeq(row[2]) {
			// One that is real has outside programs, which are not ours to cap.
			if dir, test, _ := strings.Cut(reference, ":"); !strings.HasPrefix(test, "TestReal") {
				packages["./"+dir], tests[test] = true, true
			}
		}
	}
	cmd := exec.Command("go", "test", "-v", "-vet=off", "-count=1", "-ldflags=-s -w", "-exec", fmt.Sprint("prlimit --data=", memoryCap),
		"-run", "^("+strings.Join(slices.Collect(maps.Keys(tests)), "|")+")$")
	cmd.Args, cmd.Dir = slices.AppendSeq(cmd.Args, maps.Keys(packages)), root
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	for test := range tests {
		if !strings.Contains(string(out), "--- PASS: "+test+" ") {
			t.Errorf("%s has not run", test)
		}
	}
}
