// Generated from src/capi by `make headers`. Do not edit.

// Shows compiled code.
#ifndef ZYM_DEBUG_H
#define ZYM_DEBUG_H

#include <stdio.h>

#include "zym.h"

#ifdef __cplusplus
extern "C" {
#endif

// ---- Disassembly ----

// Writes the line `== name ==` and a listing of all the chunk's functions to `stdout`. The listing is for people to
// read, and may change.
void disassembleChunk(ZymChunk *chunk, const char *name);

// As `disassembleChunk`, to an open file. It does nothing for `NULL`.
void disassembleChunkToFile(ZymChunk *chunk, const char *name, FILE *file);

// Writes one instruction of the top level to `stdout`, and returns the offset of the next; the first is at 0. If
// there is none at `offset`, it writes nothing and returns -1.
int disassembleInstruction(ZymChunk *chunk, int offset);

#ifdef ZYM_CORE_API_
#include "core/debug.h"
#endif

#ifdef __cplusplus
}
#endif

#endif
