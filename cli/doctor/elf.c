#include "cli/doctor/elf.h"

#include "util/file.h"

#include <errno.h>
#include <fcntl.h>
#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

typedef ElfW(Ehdr) file_header;
typedef ElfW(Phdr) segment_header;
typedef ElfW(Dyn) dynamic_entry;

/* The linker's name for this very program's header, which says what is native. */
extern const file_header __ehdr_start;

static struct span part_of(struct span bytes, uint64_t offset, uint64_t size)
{
    if (offset > bytes.len || size > bytes.len - offset)
        return (struct span){0};
    return (struct span){bytes.ptr + offset, (size_t)size};
}

/* Copies, since nothing in the file need be aligned. */
static bool read_item(struct span table, size_t index, void *item, size_t size)
{
    struct span bytes = part_of(table, (uint64_t)index * size, size);
    if (bytes.ptr)
        memcpy(item, bytes.ptr, size);
    return bytes.ptr != NULL;
}

static const char *string_at(struct span strings, uint64_t offset)
{
    if (offset >= strings.len || !memchr(strings.ptr + offset, '\0', strings.len - (size_t)offset))
        return NULL;
    return strings.ptr + offset;
}

static bool next_tagged(const struct binary *binary, int64_t tag, size_t *cursor, uint64_t *value)
{
    dynamic_entry entry;
    while (read_item(binary->dynamic, *cursor, &entry, sizeof entry) && entry.d_tag != DT_NULL) {
        ++*cursor;
        if (entry.d_tag == tag) {
            *value = entry.d_un.d_val;
            return true;
        }
    }
    return false;
}

static const char *next_string(const struct binary *binary, int64_t tag, size_t *cursor)
{
    uint64_t offset;
    return next_tagged(binary, tag, cursor, &offset) ? string_at(binary->strings, offset) : NULL;
}

const char *binary_next_needed(const struct binary *binary, size_t *cursor)
{
    return next_string(binary, DT_NEEDED, cursor);
}

/* The string table is given by its address in memory. */
static struct span find_strings(const struct binary *binary, struct span segments)
{
    uint64_t address;
    segment_header segment;
    if (!next_tagged(binary, DT_STRTAB, &(size_t){0}, &address))
        return (struct span){0};
    for (size_t i = 0; read_item(segments, i, &segment, sizeof segment); i++) {
        uint64_t into = address - segment.p_vaddr;
        if (segment.p_type == PT_LOAD && into < segment.p_filesz)
            return span_skip(part_of(binary->bytes, segment.p_offset, segment.p_filesz),
                             (size_t)into);
    }
    return (struct span){0};
}

static enum binary_kind read_segments(struct binary *binary, const file_header *header)
{
    segment_header segment;
    struct span segments =
        part_of(binary->bytes, header->e_phoff, (uint64_t)header->e_phnum * sizeof segment);
    if (segments.len == 0 || header->e_phentsize != sizeof segment)
        return BINARY_DAMAGED;
    for (size_t i = 0; read_item(segments, i, &segment, sizeof segment); i++) {
        struct span contents = part_of(binary->bytes, segment.p_offset, segment.p_filesz);
        if (!contents.ptr && segment.p_filesz > 0)
            return BINARY_DAMAGED;
        if (segment.p_type == PT_INTERP)
            binary->loader = string_at(contents, 0);
        else if (segment.p_type == PT_DYNAMIC)
            binary->dynamic = contents;
    }
    binary->strings = find_strings(binary, segments);
    binary->rpath = next_string(binary, DT_RPATH, &(size_t){0});
    binary->runpath = next_string(binary, DT_RUNPATH, &(size_t){0});
    return BINARY_NATIVE;
}

static enum binary_kind classify(struct binary *binary)
{
    file_header header;
    if (!span_starts(binary->bytes, SPAN(ELFMAG)))
        return BINARY_NOT_ELF;
    if (!read_item(binary->bytes, 0, &header, sizeof header))
        return BINARY_DAMAGED;
    unsigned char word_size = header.e_ident[EI_CLASS];
    if (word_size != __ehdr_start.e_ident[EI_CLASS])
        return word_size == ELFCLASS32 || word_size == ELFCLASS64 ? BINARY_OTHER_WORD_SIZE
                                                                  : BINARY_DAMAGED;
    if (header.e_machine != __ehdr_start.e_machine ||
        header.e_ident[EI_DATA] != __ehdr_start.e_ident[EI_DATA])
        return BINARY_OTHER_MACHINE;
    return read_segments(binary, &header);
}

static bool map_file(int fd, struct span *bytes)
{
    struct stat status;
    if (fstat(fd, &status) != 0)
        return false;
    if (!S_ISREG(status.st_mode)) {
        errno = S_ISDIR(status.st_mode) ? EISDIR : ENOEXEC;
        return false;
    }
    if (status.st_size == 0)
        return true;
    void *mapping = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_PRIVATE, fd, 0);
    if (mapping != MAP_FAILED)
        *bytes = (struct span){mapping, (size_t)status.st_size};
    return mapping != MAP_FAILED;
}

bool binary_open(struct binary *binary, const char *path)
{
    *binary = (struct binary){0};
    int fd = file_open(path, O_RDONLY | O_NONBLOCK, 0);
    if (fd < 0)
        return false;
    bool mapped = map_file(fd, &binary->bytes);
    int error = errno;
    close(fd);
    binary->kind = classify(binary);
    errno = error;
    return mapped;
}

void binary_close(struct binary *binary)
{
    if (binary->bytes.len > 0)
        munmap((void *)binary->bytes.ptr, binary->bytes.len);
    *binary = (struct binary){0};
}

struct span binary_find(const struct binary *binary, struct span text)
{
    struct span bytes = binary->bytes;
    const char *found = bytes.len > 0 ? memmem(bytes.ptr, bytes.len, text.ptr, text.len) : NULL;
    return found ? span_skip(bytes, (size_t)(found - bytes.ptr)) : (struct span){0};
}
