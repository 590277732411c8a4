package gridfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// format is one that sazt does not read, and knows how to convert.
type format struct {
	name, extension string
	// content matches the start of such a file.
	content *regexp.Regexp
	// commands has FILE for the file's path.
	commands string
}

const inMATPOWER = "in MATLAB or Octave, with MATPOWER, run "

var formats = []format{
	{
		"a PSS/E RAW file", ".raw",
		// After any comments comes the case's record: a change code of 0 or 1, then the MVA base.
		regexp.MustCompile(`\A(\s*@!.*\n)*\s*[01][ \t]*[, \t][ \t]*\d+(\.\d*)?[ \t]*(,[ \t]*\d\d[ \t]*[,/\n]|[ \t]\d\d[ \t]|/|\n)`),
		inMATPOWER + "`psse2mpc('FILE', 'converted.m')`",
	},
	{
		"a MAT-file", ".mat",
		regexp.MustCompile(`\A(MATLAB \d\.\d MAT-file|Octave-1-[LB]|# Created by Octave .*\n# name: )`),
		inMATPOWER + "`savecase('converted.m', loadcase('FILE'))`",
	},
	{
		"a pandapower network", "",
		regexp.MustCompile(`\A\s*\{[^\[]*"_(module"\s*:\s*"pandapower|class"\s*:\s*"pandapowerNet")`),
		"in Python, run `import pandapower; from pandapower.converter.matpower.to_mpc import to_mpc; " +
			"to_mpc(pandapower.from_json('FILE'), 'converted.mat', init='flat')`; then " +
			inMATPOWER + "`savecase('converted.m', loadcase('converted.mat'))`",
	},
}

// plainPath matches one that means the same between quotes in MATLAB and in Python, and on a terminal.
var plainPath = regexp.MustCompile(`^[\pL\pM\d _.,+()/:~-]+$`)

// foreign says how to convert a file that could not be read, or is nil if it is of no known format.
// Its content counts for more than its name. text is nil if the file was too large to decode.
func foreign(path string, text []byte) error {
	const enough = 4096
	if text == nil {
		text = head(path, enough)
	}
	text = text[:min(len(text), enough)]
	var found *format
	for i, f := range formats {
		if f.content.Match(text) {
			found = &formats[i]
			break
		}
		if f.extension != "" && strings.EqualFold(filepath.Ext(path), f.extension) && len(text) > 0 && !isJSON(text) && !bytes.Contains(text, []byte("function ")) {
			found = &formats[i]
		}
	}
	if found == nil {
		return nil
	}
	shown, first := filepath.ToSlash(path), ""
	if !plainPath.MatchString(shown) {
		shown = "FILE"
	}
	if found.extension == ".mat" && filepath.Ext(path) != ".mat" { // MATPOWER goes by the name.
		shown, first = "copy.mat", "copy it to copy.mat; then "
	}
	return fmt.Errorf("%s is %s, and sazt reads MATPOWER's .m cases and its own JSON; to convert it, %s%s, and give sazt converted.m",
		path, found.name, first, strings.Replace(found.commands, "FILE", shown, 1))
}

// head is empty unless path is a regular file that can be read.
func head(path string, size int64) []byte {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	f, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer f.Close()
	start, _ := io.ReadAll(io.LimitReader(f, size)) // What could be read is enough to go by.
	return start
}
