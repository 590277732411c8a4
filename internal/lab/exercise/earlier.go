package exercise

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/sazt/sazt/internal/lab/scenario"
	"github.com/sazt/sazt/internal/lab/truth"
)

const (
	// earlierDir, in the plant's state directory, has a numbered folder for each exercise before the last.
	earlierDir = "exercises"
	// MaxEarlier is how many exercises before the last are kept for a debrief, each with its record of the truth.
	MaxEarlier = 4
)

// Earlier lists the folders that hold the timeline and the truth of the exercises before the last, latest first.
func Earlier(plantDir string) (dirs []string) {
	for _, number := range earlierNumbers(plantDir) {
		dirs = append(dirs, earlierPath(plantDir, number))
	}
	return dirs
}

func earlierPath(plantDir string, number int) string {
	return filepath.Join(plantDir, earlierDir, strconv.Itoa(number))
}

func earlierNumbers(plantDir string) (numbers []int) {
	entries, _ := os.ReadDir(filepath.Join(plantDir, earlierDir)) // Without the folder there are none.
	for _, entry := range entries {
		if _, err := os.Stat(filepath.Join(plantDir, earlierDir, entry.Name(), scenario.TimelineFile)); err != nil {
			continue
		}
		if number, err := strconv.Atoi(entry.Name()); err == nil {
			numbers = append(numbers, number)
		}
	}
	slices.SortFunc(numbers, func(a, b int) int { return b - a })
	return numbers
}

// setAside keeps the last exercise for a later debrief, and deletes the oldest ones.
func setAside(plantDir string) error {
	if _, err := os.Stat(filepath.Join(plantDir, scenario.TimelineFile)); err != nil {
		return nil //nolint:nilerr // There has been no exercise, or else starting this one will name the fault.
	}
	numbers, next := earlierNumbers(plantDir), 1
	if numbers != nil {
		next = numbers[0] + 1
	}
	to := earlierPath(plantDir, next)
	faults := []error{os.MkdirAll(to, 0o700)}
	for _, name := range []string{truth.File, scenario.TimelineFile} {
		faults = append(faults, os.Rename(filepath.Join(plantDir, name), filepath.Join(to, name)))
		for _, number := range numbers[min(len(numbers), MaxEarlier-1):] {
			faults = append(faults, os.Remove(filepath.Join(earlierPath(plantDir, number), name)))
			_ = os.Remove(earlierPath(plantDir, number)) // This fails until the folder is empty.
		}
	}
	if err := errors.Join(slices.DeleteFunc(faults, func(err error) bool { return errors.Is(err, fs.ErrNotExist) })...); err != nil {
		return fmt.Errorf("the last exercise cannot be kept: %w", err)
	}
	return nil
}
