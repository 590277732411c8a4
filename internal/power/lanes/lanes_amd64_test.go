package lanes

import (
	"testing"

	"golang.org/x/sys/cpu"
)

func TestOlderProcessorsGiveTheSameBits(t *testing.T) {
	was := cpu.X86
	defer func() { cpu.X86 = was }()
	for _, feature := range []*bool{&cpu.X86.HasAVX512F, &cpu.X86.HasAVX2} {
		*feature = false
		TestProgramsGiveTheBitsOfALoop(t)
		TestWeighGivesTheBitsOfItsPlainVersion(t)
	}
}
