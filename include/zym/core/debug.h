// What debug.h adds if ZYM_CORE is defined; do not include it yourself.

// As `disassembleInstruction`, to an open file. It gives -1 for `NULL`.
int disassembleInstructionToFile(ZymChunk *chunk, int offset, FILE *file);
