//go:build !purego

#include "textflag.h"

// MIX leaves in Y8 the sum of Y0 to Y3, each times the number at its offset from SI.
#define MIX(o0, o1, o2, o3) \
	VBROADCASTSD o0(SI), Y8;  \
	VBROADCASTSD o1(SI), Y9;  \
	VBROADCASTSD o2(SI), Y10; \
	VBROADCASTSD o3(SI), Y11; \
	VMULPD Y0, Y8, Y8;        \
	VMULPD Y1, Y9, Y9;        \
	VMULPD Y2, Y10, Y10;      \
	VMULPD Y3, Y11, Y11;      \
	VADDPD Y9, Y8, Y8;        \
	VADDPD Y10, Y8, Y8;       \
	VADDPD Y11, Y8, Y8

#define LOAD(o, y) VMOVUPD o(DI), y
#define STORE(o, y) VMOVUPD y, o(DI)
#define ADD_ROW(o) VADDPD o(AX), Y8, Y8; VMOVUPD Y8, o(AX)
#define SCALE(o, y) VBROADCASTSD o(DX), Y8; VMULPD Y8, y, y

// func addOuter(dst []block, at []int32, a []block, scale *[4]float64, b *block)
TEXT ·addOuter(SB), NOSPLIT, $0-88
	CMPB ·hasAVX(SB), $0
	JNE  vector
	JMP  ·addOuterPlain(SB)

vector:
	MOVQ dst_base+0(FP), DI
	MOVQ at_base+24(FP), BX
	MOVQ at_len+32(FP), CX
	MOVQ a_base+48(FP), SI
	MOVQ scale+72(FP), DX
	MOVQ b+80(FP), AX

	// Y0 to Y3 become the columns of b, scaled.
	VMOVUPD    (AX), Y0
	VMOVUPD    64(AX), Y2
	VUNPCKLPD  32(AX), Y0, Y4
	VUNPCKHPD  32(AX), Y0, Y5
	VUNPCKLPD  96(AX), Y2, Y6
	VUNPCKHPD  96(AX), Y2, Y7
	VPERM2F128 $0x20, Y6, Y4, Y0
	VPERM2F128 $0x20, Y7, Y5, Y1
	VPERM2F128 $0x31, Y6, Y4, Y2
	VPERM2F128 $0x31, Y7, Y5, Y3
	SCALE(0, Y0)
	SCALE(8, Y1)
	SCALE(16, Y2)
	SCALE(24, Y3)
	JMP        test

next:
	MOVL (BX), AX
	SHLQ $7, AX
	ADDQ DI, AX
	MIX(0, 8, 16, 24)
	ADD_ROW(0)
	MIX(32, 40, 48, 56)
	ADD_ROW(32)
	MIX(64, 72, 80, 88)
	ADD_ROW(64)
	MIX(96, 104, 112, 120)
	ADD_ROW(96)
	ADDQ $4, BX
	ADDQ $128, SI

test:
	DECQ CX
	JGE  next
	VZEROUPPER
	RET

// func addInner(dst *block, a, b []block, at []int32)
TEXT ·addInner(SB), NOSPLIT, $0-80
	CMPB ·hasAVX(SB), $0
	JNE  vector
	JMP  ·addInnerPlain(SB)

vector:
	MOVQ dst+0(FP), DI
	MOVQ a_base+8(FP), SI
	MOVQ b_base+32(FP), DX
	MOVQ at_base+56(FP), BX
	MOVQ at_len+64(FP), CX
	LOAD(0, Y4)
	LOAD(32, Y5)
	LOAD(64, Y6)
	LOAD(96, Y7)
	JMP  test

next:
	MOVL    (BX), AX
	SHLQ    $7, AX
	ADDQ    DX, AX
	VMOVUPD (AX), Y0
	VMOVUPD 32(AX), Y1
	VMOVUPD 64(AX), Y2
	VMOVUPD 96(AX), Y3
	MIX(0, 32, 64, 96)
	VADDPD  Y8, Y4, Y4
	MIX(8, 40, 72, 104)
	VADDPD  Y8, Y5, Y5
	MIX(16, 48, 80, 112)
	VADDPD  Y8, Y6, Y6
	MIX(24, 56, 88, 120)
	VADDPD  Y8, Y7, Y7
	ADDQ    $4, BX
	ADDQ    $128, SI

test:
	DECQ CX
	JGE  next
	STORE(0, Y4)
	STORE(32, Y5)
	STORE(64, Y6)
	STORE(96, Y7)
	VZEROUPPER
	RET
