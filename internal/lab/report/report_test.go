package report

import (
	"bytes"
	"context"
	"errors"
	"image/color"
	"image/png"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestPageEscapesAllText(t *testing.T) {
	const x = `"><script>alert(1)</script>`
	var out strings.Builder
	err := Page{Title: x, Subtitle: x, Notice: x, Footer: x, Sections: []Section{{Title: "unused"}, {Title: x, Blocks: []Block{
		Paragraph(x), List{x}, Picture{Title: x, Caption: x, PNG: []byte("png")},
		Table{x, []string{x}, []Row{{Label: x, Cells: []Cell{{x, x, Bad}, {Mark: x}}}}},
	}}}}.WriteHTML(&out)
	if err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]int{
		"<script": 0, "&lt;script&gt;": 16, "unused": 0, `class="bad"`: 1, "src=": 1, `src="data:image/png;base64,cG5n"`: 1, "href": 0, "url(": 0,
	} {
		if got := strings.Count(out.String(), text); got != want {
			t.Errorf("%s appears %d times, want %d", text, got, want)
		}
	}
}

func TestTableTextAlignsByCharacter(t *testing.T) {
	got := Table{"T", []string{"", "a", "b"}, []Row{
		{Label: "x", Cells: []Cell{{Text: "1±2", Note: "3"}, {Text: "4"}}},
		{Label: "y", Detail: true, Cells: []Cell{{Text: "5"}}},
	}}.Text()
	if want := "T\n     a        b\nx    1±2 (3)  4\n  y  5\n"; got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestCSVKeepsTextAsText(t *testing.T) {
	for cell, want := range map[string]string{
		"=1+1": "'=1+1", "@SUM(A1)": "'@SUM(A1)", "-2+3": "'-2+3", "+x": "'+x", "\t=1": "'\t=1", "-Inf": "'-Inf",
		"-1.5e-07": "-1.5e-07", "+3": "+3", "frozen-10": "frozen-10", "a,b": `"a,b"`, Number(math.NaN()): "",
	} {
		var out strings.Builder
		if err := CSV("x.csv", []string{"=h", "n"}, slices.Values([][]string{{cell, "1"}})).Write(&out); err != nil {
			t.Fatal(err)
		}
		if want = "'=h,n\n" + want + ",1\n"; out.String() != want {
			t.Errorf("%q became %q, want %q", cell, out.String(), want)
		}
	}
}

func TestFailedSaveLeavesTheFolderAsItWas(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "out")
	dir, err := OpenDir(path)
	if err = errors.Join(err, dir.Save(t.Context(), JSON("a.json", 1))); err != nil {
		t.Fatal(err)
	}
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	check := func(want error, write func(io.Writer) error) {
		t.Helper()
		if err := dir.Save(ctx, JSON("a.json", 2), File{"b", write}); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
		entries, _ := os.ReadDir(path)
		if data, _ := os.ReadFile(filepath.Join(path, "a.json")); len(entries) != 1 || string(data) != "1\n" {
			t.Errorf("after %v the folder holds %v, and a.json %q", want, entries, data)
		}
	}
	check(io.ErrShortWrite, func(io.Writer) error { return io.ErrShortWrite })
	check(context.Canceled, func(io.Writer) error { interrupt(); return nil })

	for _, bad := range []string{"", filepath.Join(path, "a.json"), filepath.Join(path, "a.json", "below")} {
		if _, err := OpenDir(bad); err == nil || !strings.Contains(err.Error(), bad) {
			t.Errorf("OpenDir(%q) gave %v", bad, err)
		}
	}
}

func TestChartsDrawAwkwardDataInTheSeriesColour(t *testing.T) {
	nan, s := math.NaN(), Series{"row", Vermilion}
	for name, c := range map[string]struct {
		chart Chart
		drawn bool
	}{
		"interval without width": {Intervals{Points: []Interval{{s, 3, 3, 3, &nan}}}, true},
		"interval of NaN":        {Intervals{Zero: true, Points: []Interval{{s, nan, nan, nan, nil}}}, false},
		"no interval":            {Intervals{}, false},
		"lone value in a line":   {Lines{Lines: []Line{{s, nil, []float64{nan, 2, math.Inf(1)}}}}, true},
		"line of NaN":            {Lines{Lines: []Line{{s, nil, []float64{nan, nan}}}}, false},
		"samples from zero":      {Distribution{Samples: []Samples{{s, []float64{5, 0, nan, 0.1}}}, Limits: []Limit{{"limit", 4}, {"none", 0}}}, true},
		"no samples":             {Distribution{Samples: []Samples{{s, nil}}}, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			picture, err := Figure{Charts: []Chart{c.chart}}.Render()
			if err != nil {
				t.Fatal(err)
			}
			image, err := png.Decode(bytes.NewReader(picture.PNG))
			if err != nil {
				t.Fatal(err)
			}
			_, heading := placeKeys(c.chart.keys())
			want, drawn := s.Colour.line().Color, false
			for y := int(heading.Dots(pictureDPI)); y < image.Bounds().Dy() && !drawn; y += 2 {
				for x := 0; x < image.Bounds().Dx() && !drawn; x += 2 {
					drawn = color.RGBAModel.Convert(image.At(x, y)) == want
				}
			}
			if drawn != c.drawn {
				t.Errorf("drawn is %v, want %v", drawn, c.drawn)
			}
		})
	}
}
