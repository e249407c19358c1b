/* Preloaded, it stands for a name server that never answers. Addresses still resolve. */
#include <arpa/inet.h>
#include <dlfcn.h>
#include <netdb.h>
#include <unistd.h>

int getaddrinfo(const char *host, const char *port, const struct addrinfo *hints,
                struct addrinfo **result)
{
    struct in_addr address;
    if ((hints->ai_flags & AI_NUMERICHOST) || inet_pton(AF_INET, host, &address) == 1) {
        __typeof__(getaddrinfo) *real = dlsym(RTLD_NEXT, "getaddrinfo");
        return real(host, port, hints, result);
    }
    sleep(100);
    return EAI_AGAIN;
}
