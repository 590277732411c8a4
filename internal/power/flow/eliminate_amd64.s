//go:build !purego

#include "textflag.h"

// func eliminateAVX(work []mirrored, later []int32, rest []mirrored, by *mirrored)
// A block fills one register. Nothing is fused, so this rounds as eliminatePlain does.
TEXT ·eliminateAVX(SB), NOSPLIT, $0-80
	MOVQ work_base+0(FP), DI
	MOVQ later_base+24(FP), BX
	MOVQ later_len+32(FP), CX
	MOVQ rest_base+48(FP), SI
	MOVQ by+72(FP), AX
	TESTQ CX, CX
	JZ    done
	VBROADCASTF128 32(AX), Y0    // by.lower's first column, twice
	VBROADCASTF128 48(AX), Y1    // its second
	VMOVDDUP       (AX), Y2      // by.upper's first row, each entry twice
	VPERMILPD      $15, (AX), Y3 // its second

next:
	MOVLQSX        (BX), DX
	SHLQ           $6, DX
	VMOVDDUP       (SI), Y4
	VPERMILPD      $15, (SI), Y5
	VBROADCASTF128 32(SI), Y6
	VBROADCASTF128 48(SI), Y7
	VMULPD         Y0, Y4, Y4
	VMULPD         Y1, Y5, Y5
	VMULPD         Y2, Y6, Y6
	VMULPD         Y3, Y7, Y7
	VADDPD         Y5, Y4, Y4
	VADDPD         Y7, Y6, Y6
	VMOVUPD        (DI)(DX*1), Y5
	VMOVUPD        32(DI)(DX*1), Y7
	VSUBPD         Y4, Y5, Y5
	VSUBPD         Y6, Y7, Y7
	VMOVUPD        Y5, (DI)(DX*1)
	VMOVUPD        Y7, 32(DI)(DX*1)
	ADDQ           $4, BX
	ADDQ           $64, SI
	DECQ           CX
	JNZ            next
	VZEROUPPER

done:
	RET
