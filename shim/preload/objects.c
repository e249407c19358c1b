/* Finds the libcurl that a piece of code would have been bound to. */
#include "shim/preload/preload.h"

#include "util/span.h"

#include <dlfcn.h>
#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>

/* A function that we do not interpose, so that finding it means finding a real libcurl. */
#define LANDMARK "curl_version_info"

struct bound {
    struct libcurl lib;
    uintptr_t code_start;
    uintptr_t code_end;
    unsigned number;
    struct bound *next;
};

/* Newest first. It only grows, so readers need no lock. */
static _Atomic(struct bound *) libraries;

struct search {
    uintptr_t address;
    size_t skip;
    struct object *object;
};

static const ElfW(Phdr) * segment_at(const struct object *object, uintptr_t address)
{
    for (size_t i = 0; i < object->segment_count; i++) {
        const ElfW(Phdr) *segment = &object->segments[i];
        if (segment->p_type == PT_LOAD &&
            address - (object->base + segment->p_vaddr) < segment->p_memsz)
            return segment;
    }
    return NULL;
}

/* Stops at the object that holds the address or, without an address, after `skip` objects. */
static int visit_object(struct dl_phdr_info *info, size_t size, void *context)
{
    (void)size;
    struct search *search = context;
    *search->object =
        (struct object){info->dlpi_name, info->dlpi_addr, info->dlpi_phdr, info->dlpi_phnum};
    return search->address ? segment_at(search->object, search->address) != NULL
                           : search->skip-- == 0;
}

bool object_at(const void *address, struct object *object)
{
    return address &&
           dl_iterate_phdr(visit_object, &(struct search){(uintptr_t)address, 0, object});
}

static const struct libcurl *already_bound(const void *landmark)
{
    for (struct bound *bound = libraries; bound; bound = bound->next)
        if ((const void *)bound->lib.version_info == landmark)
            return &bound->lib;
    return NULL;
}

const struct libcurl *libcurl_in_scope(void *scope)
{
    void *landmark = real_dlsym(scope, LANDMARK);
    const struct libcurl *known = already_bound(landmark);
    struct object object;
    if (known || !object_at(landmark, &object))
        return known;

    struct bound *bound = calloc(1, sizeof *bound);
    if (!bound || !libcurl_bind(&bound->lib, real_dlsym, scope)) {
        free(bound);
        return NULL;
    }
    const ElfW(Phdr) *code = segment_at(&object, (uintptr_t)landmark);
    bound->code_start = object.base + code->p_vaddr;
    bound->code_end = bound->code_start + code->p_memsz;
    /* Two threads may bind one library twice, which does no harm. */
    bound->next = libraries;
    do {
        bound->number = bound->next ? bound->next->number + 1 : 0;
    } while (!atomic_compare_exchange_weak(&libraries, &bound->next, bound));
    return &bound->lib;
}

/* Symbol versions tie a module to its own flavour. Without them a global libcurl would win. */
static bool keeps_own_flavour(void *module)
{
    static const char *const versions[] = {"CURL_OPENSSL_4", "CURL_GNUTLS_3", "CURL_NSS_3",
                                           "CURL_OPENSSL_3", "CURL_GNUTLS_4"};
    for (size_t i = 0; i < COUNT_OF(versions); i++)
        if (dlvsym(module, LANDMARK, versions[i]))
            return true;
    return !real_dlsym(RTLD_NEXT, LANDMARK);
}

static const struct libcurl *libcurl_of_module(const char *name)
{
    void *module = name[0] ? dlopen(name, RTLD_LAZY | RTLD_NOLOAD) : NULL;
    if (!module)
        return NULL;
    const struct libcurl *lib = keeps_own_flavour(module) ? libcurl_in_scope(module) : NULL;
    dlclose(module);
    return lib;
}

const struct libcurl *libcurl_for_caller(const void *caller)
{
    const struct libcurl *lib = libcurl_containing(caller);
    if (lib)
        return lib;

    int saved_errno = errno;
    struct object object;
    if (object_at(caller, &object))
        lib = libcurl_of_module(object.name);
    if (!lib)
        lib = libcurl_in_scope(RTLD_NEXT);
    /* A tail call or a foreign-function layer has hidden the real caller. */
    if (!lib)
        lib = libcurl_numbered(0);
    for (size_t i = 0; !lib && dl_iterate_phdr(visit_object, &(struct search){0, i, &object}); i++)
        lib = libcurl_of_module(object.name);
    dlerror();
    errno = saved_errno;
    return lib;
}

const struct libcurl *libcurl_containing(const void *caller)
{
    for (struct bound *bound = libraries; bound; bound = bound->next)
        if ((uintptr_t)caller >= bound->code_start && (uintptr_t)caller < bound->code_end)
            return &bound->lib;
    return NULL;
}

unsigned libcurl_number(const struct libcurl *lib)
{
    return ((const struct bound *)lib)->number;
}

const struct libcurl *libcurl_numbered(unsigned number)
{
    for (struct bound *bound = libraries; bound; bound = bound->next)
        if (bound->number == number)
            return &bound->lib;
    return NULL;
}
