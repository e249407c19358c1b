/* Preloaded, it gives every name the address 127.0.0.1, as a line in /etc/hosts would. */
#include <dlfcn.h>
#include <netdb.h>

int getaddrinfo(const char *host, const char *port, const struct addrinfo *hints,
                struct addrinfo **result)
{
    (void)host;
    __typeof__(getaddrinfo) *real = dlsym(RTLD_NEXT, "getaddrinfo");
    return real("127.0.0.1", port, hints, result);
}
