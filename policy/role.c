#include "policy/role.h"

enum {
    ENDING_SIZE = 8
};

/* Padded with NULs, and not terminated when full, so that each compares as one word. */
static const char landing_endings[][ENDING_SIZE] = {"html", "htm", "xhtml"};

static const char artifact_endings[][ENDING_SIZE] = {
    /* documents */
    "pdf", "doc", "docx", "xls", "xlsx", "ppt", "pptx", "odt", "ods", "odp", "rtf", "epub", "djvu",
    /* archives */
    "zip", "tar", "gz", "tgz", "bz2", "tbz", "tbz2", "xz", "txz", "zst", "tzst", "lz", "lz4",
    "lzma", "7z", "rar", "cab", "cpio",
    /* disk images */
    "iso", "img", "dmg", "qcow2", "vmdk", "vdi", "vhd", "vhdx", "ova", "squashfs",
    /* packages */
    "whl", "egg", "deb", "udeb", "rpm", "apk", "jar", "war", "aar", "gem", "crate", "nupkg",
    "conda", "msi", "exe", "pkg", "snap", "flatpak", "appimage"};

/* Beginnings of what follows "application/". */
static const char *const artifact_subtypes[] = {"pdf",
                                                "x-pdf",
                                                "octet-stream",
                                                "zip",
                                                "x-zip",
                                                "gzip",
                                                "x-gzip",
                                                "tar",
                                                "x-tar",
                                                "x-gtar",
                                                "x-compress",
                                                "x-bzip",
                                                "x-xz",
                                                "x-lz",
                                                "zstd",
                                                "x-zstd",
                                                "x-7z",
                                                "x-rar",
                                                "vnd.rar",
                                                "x-archive",
                                                "x-cpio",
                                                "java-archive",
                                                "x-iso9660",
                                                "x-apple-diskimage",
                                                "x-rpm",
                                                "x-redhat-package",
                                                "x-debian-package",
                                                "vnd.debian.binary-package",
                                                "vnd.android.package-archive",
                                                "epub+zip"};

static bool is_among(const char *ending, const char (*endings)[ENDING_SIZE], size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (memcmp(ending, endings[i], ENDING_SIZE) == 0)
            return true;
    return false;
}

enum role role_of_path(struct span path, struct span *ending)
{
    size_t length = 0;
    while (length <= ENDING_SIZE && length < path.len && path.ptr[path.len - length - 1] != '.')
        length++;
    if (length > ENDING_SIZE || length == path.len)
        return ROLE_METADATA;

    char lower[ENDING_SIZE] = {0};
    for (size_t i = 0; i < length; i++)
        lower[i] = ascii_lower(path.ptr[path.len - length + i]);
    enum role role = ROLE_METADATA;
    if (is_among(lower, landing_endings, COUNT_OF(landing_endings)))
        role = ROLE_LANDING;
    else if (is_among(lower, artifact_endings, COUNT_OF(artifact_endings)))
        role = ROLE_ARTIFACT;
    if (role != ROLE_METADATA)
        *ending = span_skip(path, path.len - length - 1);
    return role;
}

bool content_type_is_artifact(struct span content_type)
{
    struct span subtype = span_trim(content_type);
    struct span type = span_cut(&subtype, '/');
    /* S3 calls an object without a type binary/octet-stream. */
    if (!span_equal_nocase(type, SPAN("application")) && !span_equal_nocase(type, SPAN("binary")))
        return false;
    for (size_t i = 0; i < COUNT_OF(artifact_subtypes); i++)
        if (subtype.len && ascii_lower(subtype.ptr[0]) == artifact_subtypes[i][0] &&
            span_starts_nocase(subtype, span_of(artifact_subtypes[i])))
            return true;
    return false;
}
