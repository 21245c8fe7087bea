// A system library with a resource to close: zlib's compression streams.
//
//     cc -shared -fPIC -I../../include gzip.c -o gzip.so -lz
//     zym use_gzip.zym
#include <stdlib.h>
#include <zlib.h>
#include <zym/extension.h>

// About what zlib allocates for a stream.
enum { COMPRESSOR_BYTES = 262 << 10, DECOMPRESSOR_BYTES = 40 << 10 };
enum { GZIP_FORMAT = 15 + 16, FIRST_OUTPUT = 1 << 12, MOST_OUTPUT = 1 << 28 };

// zlib keeps the address of `z`, which is safe as an instance's bytes never move.
typedef struct {
    z_stream z;
    bool open, compresses;
} Stream;

static const ZymType *_Atomic stream_type;

static ZymValue fail(ZymVM *vm, const char *message) {
    zym_runtimeError(vm, "gzip: %s", message);
    return ZYM_ERROR;
}

// Also the finalizer, for streams that a script forgets to close.
static void release(ZymVM *vm, void *data) {
    Stream *stream = data;
    if (stream->open) (stream->compresses ? deflateEnd : inflateEnd)(&stream->z);
    stream->open = false;
}

// Feeds the stream, and gives what comes out.
static ZymValue pump(ZymVM *vm, Stream *stream, const char *input, int length, bool last) {
    if (!stream->open) return fail(vm, "the stream is closed");
    z_stream *z = &stream->z;
    z->next_in = (Bytef *)input;
    z->avail_in = (uInt)length;
    char *output = NULL;
    int used = 0, status;
    do {
        int size = used ? 2 * used : FIRST_OUTPUT;
        char *larger = size <= MOST_OUTPUT ? realloc(output, (size_t)size) : NULL;
        if (!larger) return free(output), fail(vm, "the output is too large");
        output = larger;
        z->next_out = (Bytef *)output + used;
        z->avail_out = (uInt)(size - used);
        status = stream->compresses ? deflate(z, last ? Z_FINISH : Z_NO_FLUSH) : inflate(z, Z_NO_FLUSH);
        used = size - (int)z->avail_out;
    } while (status == Z_OK && z->avail_out == 0);

    bool well = status == Z_STREAM_END || (!last && (status == Z_OK || status == Z_BUF_ERROR));
    ZymValue result = well ? zym_newStringN(vm, output, used) : fail(vm, z->msg ? z->msg : "the data is cut short");
    free(output);
    return result;
}

static ZymValue stream_write(ZymVM *vm, ZymValue self, ZymValue data) {
    const char *bytes;
    int length;
    if (!zym_toStringBytes(data, &bytes, &length)) return fail(vm, "write() needs a string");
    return pump(vm, zym_toUserdata(self, stream_type), bytes, length, false);
}

static ZymValue stream_close(ZymVM *vm, ZymValue self) {
    Stream *stream = zym_toUserdata(self, stream_type);
    ZymValue rest = pump(vm, stream, "", 0, true);
    release(vm, stream);
    zym_setExternalSize(vm, self, 0);
    return rest;
}

static ZymValue open_stream(ZymVM *vm, bool compresses) {
    // The instance comes first: if it could not be made, nothing would close the stream.
    ZymValue self = zym_newUserdata(vm, stream_type, sizeof(Stream));
    Stream *stream = zym_toUserdata(self, stream_type);
    if (!stream) return ZYM_ERROR;
    int status = compresses ? deflateInit2(&stream->z, 6, Z_DEFLATED, GZIP_FORMAT, 8, Z_DEFAULT_STRATEGY)
                            : inflateInit2(&stream->z, GZIP_FORMAT);
    if (status != Z_OK) return fail(vm, zError(status));
    stream->open = true;
    stream->compresses = compresses;
    zym_setExternalSize(vm, self, compresses ? COMPRESSOR_BYTES : DECOMPRESSOR_BYTES);
    return self;
}

static ZymValue compressor(ZymVM *vm, ZymValue context) { return open_stream(vm, true); }
static ZymValue decompressor(ZymVM *vm, ZymValue context) { return open_stream(vm, false); }

ZYM_EXTENSION(vm) {
    const ZymMethod methods[] = {ZYM_METHOD("write(data)", stream_write), ZYM_METHOD("close()", stream_close), {NULL, NULL}};
    const ZymTypeSpec spec = {.struct_size = sizeof spec, .name = "GzipStream", .methods = methods, .finalizer = release};
    const ZymType *type = zym_defineType(vm, &spec);
    if (!type) return ZYM_ERROR;
    stream_type = type;

    ZymValue module = zym_newMap(vm), context = zym_createNativeContext(vm, NULL, NULL);
    bool made = zym_mapSet(vm, module, "compressor", zym_createNativeClosure(vm, "compressor()", compressor, context)) &&
                zym_mapSet(vm, module, "decompressor", zym_createNativeClosure(vm, "decompressor()", decompressor, context));
    return made ? module : ZYM_ERROR;
}
