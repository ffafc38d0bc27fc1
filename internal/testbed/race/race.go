// Package race says whether the race detector is on. It imports nothing of the module,
// so that any package's tests may depend on it.
package race

import (
	"runtime/debug"
	"slices"
	"sync"
)

// Enabled reports whether this program was built with the race detector.
var Enabled = sync.OnceValue(func() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
})
