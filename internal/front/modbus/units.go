package modbus

import (
	"slices"

	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
)

// unitTable finds a block on the control side. Blocks that share a unit id are in the order of their offsets.
type unitTable [256][]*site.Block

// newUnitTable has each block with a point in the edge's zone.
func newUnitTable(s *site.Site, zone edge.Access) *unitTable {
	t := &unitTable{}
	for _, b := range s.Blocks {
		if slices.ContainsFunc(b.Channels, func(channel int) bool { return channel != site.None && zone.Serves(s.Points[channel].Zone) }) {
			t.add(&b)
		}
	}
	return t
}

func (t *unitTable) add(b *site.Block) {
	slot := b.Offset / field.BlockSpan
	for len(t[b.UnitID]) <= slot {
		t[b.UnitID] = append(t[b.UnitID], nil)
	}
	t[b.UnitID][slot] = b
}

// find gives an address beyond a unit's last block to that one, which refuses it.
func (t *unitTable) find(unit uint8, address uint16) *site.Block {
	blocks := t[unit]
	if len(blocks) == 0 {
		return nil
	}
	return blocks[min(int(address)/field.BlockSpan, len(blocks)-1)]
}
