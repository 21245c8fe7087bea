// Read by zym.h before its own declarations, if ZYM_CORE is defined. It frees the names that core/api.h gives to other
// types.
#define ZymAllocator ZymReallocator
#define CompilerConfig FirstCompilerConfig
#define ZymCompilerConfig ZymFirstCompilerConfig
