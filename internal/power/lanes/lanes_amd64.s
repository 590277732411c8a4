#include "textflag.h"

// A Row is 256 bytes, and its running sum is in Y0 to Y7, or in Z0 to Z3.
#define EACHY(DO) DO(0, Y0); DO(32, Y1); DO(64, Y2); DO(96, Y3); DO(128, Y4); DO(160, Y5); DO(192, Y6); DO(224, Y7)
#define EACHZ(DO) DO(0, Z0); DO(64, Z1); DO(128, Z2); DO(192, Z3)

#define ZERO(at, sum) VXORPD sum, sum, sum
#define STORE(at, sum) VMOVUPD sum, at(AX)
#define ADD(at, sum) VMULPD at(AX), Y8, Y9; VADDPD Y9, sum, sum
#define ADDZ(at, sum) VMULPD at(AX), Z8, Z9; VADDPD Z9, sum, sum
#define ADDSQUARE(at, sum) VMOVUPD at(AX), Y9; VMULPD Y9, Y9, Y9; VMULPD Y9, Y8, Y9; VADDPD Y9, sum, sum

// SUMS takes dst in DI, src in SI, and CX steps from BX.
#define SUMS(EACH, WEIGHT, TERM) \
begin: \
	EACH(ZERO); \
next: \
	DECQ CX; \
	JLT done; \
	MOVLQSX (BX), AX; \
	MOVLQSX 4(BX), DX; \
	VBROADCASTSD 8(BX), WEIGHT; \
	ADDQ $16, BX; \
	SHLQ $8, AX; \
	ADDQ SI, AX; \
	EACH(TERM); \
	SHLQ $8, DX; \
	JMI next; \
	LEAQ (DI)(DX*1), AX; \
	EACH(STORE); \
	JMP begin; \
done: \
	VZEROUPPER

// func sumAVX2(dst, src []Row, steps []step)
TEXT ·sumAVX2(SB), NOSPLIT, $0-72
	MOVQ dst_base+0(FP), DI
	MOVQ src_base+24(FP), SI
	MOVQ steps_base+48(FP), BX
	MOVQ steps_len+56(FP), CX
	SUMS(EACHY, Y8, ADD)
	RET

// func sumAVX512(dst, src []Row, steps []step)
TEXT ·sumAVX512(SB), NOSPLIT, $0-72
	MOVQ dst_base+0(FP), DI
	MOVQ src_base+24(FP), SI
	MOVQ steps_base+48(FP), BX
	MOVQ steps_len+56(FP), CX
	SUMS(EACHZ, Z8, ADDZ)
	RET

// func sumSquaresAVX2(dst, src []Row, steps []step)
TEXT ·sumSquaresAVX2(SB), NOSPLIT, $0-72
	MOVQ dst_base+0(FP), DI
	MOVQ src_base+24(FP), SI
	MOVQ steps_base+48(FP), BX
	MOVQ steps_len+56(FP), CX
	SUMS(EACHY, Y8, ADDSQUARE)
	RET

#define SQUARE 0(SI)
#define SCALE 256(SI)
#define PLACE 512(SI)
#define ALONG 768(SI)
#define SLOPE 1024(SI)
#define AWAY 1280(SI)

// func weighAVX2(sums *[4]float64, rows *[WeighedRows]Row, c *Change, curve *[4]float64, last, perPlace float64)
TEXT ·weighAVX2(SB), NOSPLIT, $0-48
	MOVQ rows+8(FP), SI
	MOVQ c+16(FP), AX
	MOVQ curve+24(FP), DI
	VBROADCASTSD (AX), Y8      // Gain
	VBROADCASTSD 8(AX), Y9     // Bend
	VBROADCASTSD 16(AX), Y10   // AwayGain
	VBROADCASTSD last+32(FP), Y11
	VBROADCASTSD perPlace+40(FP), Y12
	VPCMPEQQ Y13, Y13, Y13
	VPSRLQ $1, Y13, Y13        // all but the sign
	VPSRLQ $53, Y13, Y14
	VPSLLQ $52, Y14, Y14       // 1.0
	VXORPD Y15, Y15, Y15
	MOVQ $8, CX

four:
	// Y0 is the root.
	VMULPD ALONG, Y8, Y0
	VMULPD Y0, Y9, Y1
	VMOVUPD SLOPE, Y2
	VADDPD Y2, Y2, Y2
	VADDPD Y1, Y2, Y1
	VMULPD Y1, Y0, Y0
	VADDPD SQUARE, Y0, Y0
	VMULPD SCALE, Y0, Y0
	VANDPD Y13, Y0, Y0
	VMINPD Y14, Y0, Y0
	VSQRTPD Y0, Y0

	// Y1 is how far each place is into its piece, and X2 has the pieces' offsets. A NaN takes the last piece.
	VMOVUPD AWAY, Y1
	VMULPD Y1, Y1, Y1
	VMULPD Y10, Y1, Y1
	VADDPD PLACE, Y1, Y1
	VMULPD Y12, Y1, Y1
	VMINPD Y11, Y1, Y1
	VXORPD Y2, Y2, Y2
	VMAXPD Y2, Y1, Y1
	VCVTTPD2DQY Y1, X2
	VCVTDQ2PD X2, Y3
	VSUBPD Y3, Y1, Y1
	VPSLLD $5, X2, X2
	VMOVQ X2, AX
	VPEXTRQ $1, X2, DX
	MOVL AX, R8
	SHRQ $32, AX
	MOVL DX, R9
	SHRQ $32, DX

	// The four pieces are transposed, and Y2 is their value.
	VMOVUPD 16(DI)(R8*1), X2
	VMOVUPD 16(DI)(AX*1), X3
	VINSERTF128 $1, 16(DI)(R9*1), Y2, Y2
	VINSERTF128 $1, 16(DI)(DX*1), Y3, Y3
	VMOVUPD (DI)(R8*1), X5
	VMOVUPD (DI)(AX*1), X6
	VINSERTF128 $1, (DI)(R9*1), Y5, Y5
	VINSERTF128 $1, (DI)(DX*1), Y6, Y6
	VUNPCKLPD Y3, Y2, Y4
	VUNPCKHPD Y3, Y2, Y2
	VUNPCKLPD Y6, Y5, Y7
	VUNPCKHPD Y6, Y5, Y5
	VMULPD Y1, Y2, Y2
	VADDPD Y4, Y2, Y2
	VMULPD Y1, Y2, Y2
	VADDPD Y5, Y2, Y2
	VMULPD Y1, Y2, Y2
	VADDPD Y7, Y2, Y2

	VMULPD Y2, Y0, Y0
	VADDPD Y0, Y15, Y15
	ADDQ $32, SI
	DECQ CX
	JNE four

	MOVQ sums+0(FP), AX
	VMOVUPD Y15, (AX)
	VZEROUPPER
	RET

// PAIRS leaves the offsets of the step at BX's pairs in AX and DX, and its weight twice in X0.
#define PAIRS \
	MOVL (BX), AX; \
	MOVL 4(BX), DX; \
	MOVSD 8(BX), X0; \
	ADDQ AX, AX; \
	ADDQ DX, DX; \
	UNPCKLPD X0, X0

// func sweep(x []Pair, steps []step)
TEXT ·sweep(SB), NOSPLIT, $0-48
	MOVQ x_base+0(FP), SI
	MOVQ steps_base+24(FP), BX
	MOVQ steps_len+32(FP), CX
	TESTQ CX, CX
	JEQ done
	PCALIGN $32

next:
	PAIRS
	MOVUPD (SI)(AX*8), X1
	MOVUPD (SI)(DX*8), X2
	MULPD X0, X1
	SUBPD X1, X2
	MOVUPD X2, (SI)(DX*8)
	ADDQ $16, BX
	DECQ CX
	JNE next

done:
	RET

// func countWithin(x []Pair, gaps []gap, reach float64) int
TEXT ·countWithin(SB), NOSPLIT, $0-64
	MOVQ x_base+0(FP), SI
	MOVQ gaps_base+24(FP), BX
	MOVQ gaps_len+32(FP), CX
	MOVSD reach+48(FP), X3
	XORQ DI, DI
	TESTQ CX, CX
	JEQ done
	PCALIGN $32

next:
	PAIRS
	MOVUPD (SI)(AX*8), X1
	MOVUPD (SI)(DX*8), X2
	SUBPD X2, X1
	MULPD X0, X1
	PSHUFD $0xee, X1, X2
	SUBSD X1, X2
	MULSD X3, X2
	ADDSD X1, X2

	// A NaN sets the carry too.
	UCOMISD 16(BX), X2
	JCS done
	MOVSD 24(BX), X1
	UCOMISD X2, X1
	JCS done
	ADDQ $32, BX
	INCQ DI
	CMPQ DI, CX
	JLT next

done:
	MOVQ DI, ret+56(FP)
	RET
