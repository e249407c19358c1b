/*
 * Our stand-ins for libcurl's functions, and putting them into a module opened with RTLD_DEEPBIND.
 * Dropping that flag would also change where the module's other symbols bind, so the module is
 * opened as asked and only its references to libcurl are rewritten.
 */
#include "shim/preload/preload.h"

#include "util/span.h"

#include <dlfcn.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    MOST_OBJECTS = 256
};

/* A call through a pointer does not show whose it is, so each libcurl has its own constructors. */
#define CONSTRUCTORS(n)                                                                            \
    static CURL *easy_init_##n(void)                                                               \
    {                                                                                              \
        return easy_init_in(libcurl_numbered(n));                                                  \
    }                                                                                              \
    static CURLM *multi_init_##n(void)                                                             \
    {                                                                                              \
        return multi_init_in(libcurl_numbered(n));                                                 \
    }                                                                                              \
    static CURLSH *share_init_##n(void)                                                            \
    {                                                                                              \
        return share_init_in(libcurl_numbered(n));                                                 \
    }
#define EACH_LIBRARY(apply) apply(0) apply(1) apply(2) apply(3) apply(4) apply(5)
#define CONSTRUCTOR_ROW(n) {easy_init_##n, multi_init_##n, share_init_##n},

EACH_LIBRARY(CONSTRUCTORS)

static void *shared_wrapper(const char *name)
{
/* Code, not a table of addresses, which every process would have to relocate at load. */
#define FUNCTION(result, function, parameters)
#define INTERPOSED(result, function, parameters)                                                   \
    if (strcmp(name, "curl_" #function) == 0)                                                      \
        return curl_##function;
#include "shim/libcurl.tbl"
#undef INTERPOSED
#undef FUNCTION
    return NULL;
}

bool name_is_interposed(const char *name)
{
    return strncmp(name, "curl_", strlen("curl_")) == 0 && shared_wrapper(name);
}

void *wrapper_for(const char *name, const struct libcurl *lib)
{
    const struct {
        void *easy, *multi, *share;
    } constructors[] = {EACH_LIBRARY(CONSTRUCTOR_ROW)};

    unsigned number = libcurl_number(lib);
    void *wrapper = number < COUNT_OF(constructors) ? shared_wrapper(name) : NULL;
    if (wrapper == curl_easy_init)
        return constructors[number].easy;
    if (wrapper == curl_multi_init)
        return constructors[number].multi;
    return wrapper == curl_share_init ? constructors[number].share : wrapper;
}

/* The dynamic section's entries that matter here. */
struct tables {
    const ElfW(Sym) * symbols;
    const char *strings;
    const ElfW(Rela) * relocations[2];
    size_t relocation_bytes[2];
};

static void *address_of(const struct link_map *map, ElfW(Addr) value)
{
    /* glibc relocates the dynamic section on most machines, but not all. */
    return (void *)(value < map->l_addr ? value + map->l_addr : value); /* NOLINT */
}

static struct tables read_tables(const struct link_map *map)
{
    struct tables tables = {0};
    bool has_addends = false;
    for (const ElfW(Dyn) *item = map->l_ld; item->d_tag != DT_NULL; item++) {
        void *address = address_of(map, item->d_un.d_ptr);
        if (item->d_tag == DT_SYMTAB)
            tables.symbols = address;
        else if (item->d_tag == DT_STRTAB)
            tables.strings = address;
        else if (item->d_tag == DT_RELA || item->d_tag == DT_JMPREL)
            tables.relocations[item->d_tag == DT_JMPREL] = address;
        else if (item->d_tag == DT_RELASZ || item->d_tag == DT_PLTRELSZ)
            tables.relocation_bytes[item->d_tag == DT_PLTRELSZ] = item->d_un.d_val;
        else if (item->d_tag == DT_PLTREL)
            has_addends = item->d_un.d_val == DT_RELA;
    }
    if (!has_addends)
        tables.relocation_bytes[1] = 0;
    return tables;
}

static void overwrite(void **slot, void *value)
{
    struct object object;
    if (*slot == value || !object_at(slot, &object))
        return;
    uintptr_t page_size = (uintptr_t)getpagesize();
    char *page = (char *)slot - (uintptr_t)slot % page_size;
    bool writable = false, sealed = false;
    for (size_t i = 0; i < object.segment_count; i++) {
        const ElfW(Phdr) *segment = &object.segments[i];
        uintptr_t start = object.base + segment->p_vaddr, end = start + segment->p_memsz;
        if ((uintptr_t)slot < start || (uintptr_t)slot >= end)
            continue;
        writable |= segment->p_type == PT_LOAD && (segment->p_flags & PF_W);
        sealed |= segment->p_type == PT_GNU_RELRO && (uintptr_t)page + page_size <= end;
    }
    if (!writable || (sealed && mprotect(page, page_size, PROT_READ | PROT_WRITE) != 0))
        return;
    *slot = value;
    if (sealed)
        mprotect(page, page_size, PROT_READ);
}

static void rebind_references(const struct link_map *map, const struct tables *tables,
                              const struct libcurl *lib)
{
    for (size_t kind = 0; kind < COUNT_OF(tables->relocations); kind++) {
        size_t count = tables->relocation_bytes[kind] / sizeof(ElfW(Rela));
        for (size_t i = 0; tables->relocations[kind] && i < count; i++) {
            const ElfW(Rela) *relocation = &tables->relocations[kind][i];
            size_t index = sizeof(void *) == 8 ? ELF64_R_SYM((uint64_t)relocation->r_info)
                                               : ELF32_R_SYM(relocation->r_info);
            const ElfW(Sym) *symbol = &tables->symbols[index];
            const char *name = tables->strings + symbol->st_name;
            if (symbol->st_shndx != SHN_UNDEF || relocation->r_addend || !name_is_interposed(name))
                continue;
            void *wrapper = real_dlsym(lib->handle, name) ? wrapper_for(name, lib) : NULL;
            if (wrapper)
                overwrite((void **)(map->l_addr + relocation->r_offset), wrapper); /* NOLINT */
        }
    }
}

struct walk {
    const struct link_map *seen[MOST_OBJECTS];
    size_t count;
};

static void rebind_tree(void *module, struct walk *walk)
{
    /* Only an object that leads to libcurl can refer to it. The program's handle leads to us. */
    struct link_map *map = NULL;
    if (dlinfo(module, RTLD_DI_LINKMAP, &map) != 0 || !map->l_name[0])
        return;
    for (size_t i = 0; i < walk->count; i++)
        if (walk->seen[i] == map)
            return;
    const struct libcurl *lib = libcurl_in_scope(module);
    if (!lib || !lib->handle || lib->handle == module || walk->count == MOST_OBJECTS)
        return;
    walk->seen[walk->count++] = map;

    struct tables tables = read_tables(map);
    if (!tables.symbols || !tables.strings)
        return;
    rebind_references(map, &tables, lib);
    for (const ElfW(Dyn) *item = map->l_ld; item->d_tag != DT_NULL; item++) {
        void *needed = item->d_tag == DT_NEEDED
                           ? dlopen(tables.strings + item->d_un.d_val, RTLD_LAZY | RTLD_NOLOAD)
                           : NULL;
        if (needed) {
            rebind_tree(needed, walk);
            dlclose(needed);
        }
    }
}

void rebind_module(void *module)
{
    struct walk walk;
    walk.count = 0;
    rebind_tree(module, &walk);
}
