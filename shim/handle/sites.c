#include "shim/handle/sites.h"

#include "shim/runtime.h"

void sites_free(struct sites *sites)
{
    buf_free(&sites->pins);
    buf_free(&sites->unapplied);
    buf_free(&sites->secure_hosts);
}

/* The "host:port" of a pin. */
static struct span pin_subject(struct span pin)
{
    if (span_starts(pin, SPAN("+")) || span_starts(pin, SPAN("-")))
        pin = span_skip(pin, 1);
    struct span rest = pin;
    size_t length = span_cut(&rest, ':').len + 1;
    return span_trim(span_take(pin, length + span_cut(&rest, ':').len));
}

static struct span host_subject(struct span line)
{
    return span_trim(span_skip(line, span_starts(line, SPAN("."))));
}

static void remove_line(struct buf *lines, struct span subject,
                        struct span (*subject_of)(struct span))
{
    for (struct span rest = buf_span(lines); rest.len;) {
        struct span line = span_cut_line(&rest);
        if (span_equal_nocase(subject_of(line), subject)) {
            memmove(lines->data + (line.ptr - lines->data), rest.ptr, rest.len);
            buf_set_len(lines, lines->len - line.len);
            return;
        }
    }
}

void sites_add_pins(struct sites *sites, struct span lines)
{
    runtime_lock();
    while (lines.len) {
        struct span pin = span_cut_line(&lines);
        sites->uncertain |= pin.ptr[0] == '+';
        size_t length_before = sites->pins.len;
        remove_line(&sites->pins, pin_subject(pin), pin_subject);
        remove_line(&sites->unapplied, pin_subject(pin), pin_subject);
        /* A connection to the address that was pinned may still be open. */
        if (pin.ptr[0] == '-')
            sites->uncertain |= sites->pins.len != length_before;
        else
            buf_add_span(&sites->pins, pin);
        buf_add_span(&sites->unapplied, pin);
        sites->has_pins = true;
    }
    runtime_unlock();
}

static bool pin_applies(struct span pin, const struct url *url)
{
    struct span port_text = pin_subject(pin);
    struct span name = span_cut(&port_text, ':');
    uint64_t port = 0;
    char host[HOST_SIZE];
    /* One that cannot be read is kept: too much in a key costs a miss, too little a wrong hit. */
    if (!span_to_u64(port_text, &port) || !host_normalise(host, name))
        return true;
    return port == url->port && (strcmp(host, "*") == 0 || strcmp(host, url->host) == 0);
}

bool sites_pins_for(struct sites *sites, const struct url *url, struct buf *out)
{
    if (!sites->has_pins)
        return true;
    runtime_lock();
    for (struct span rest = buf_span(&sites->pins); rest.len;) {
        struct span pin = span_cut_line(&rest);
        if (!url || pin_applies(pin, url))
            buf_add_span(out, pin);
    }
    bool known = !sites->uncertain && !sites->pins.failed;
    runtime_unlock();
    return known;
}

bool sites_pins_name(struct span pins, struct span address)
{
    while (pins.len) {
        struct span pin = span_trim(span_cut_line(&pins));
        for (struct span rest = span_skip(pin, pin_subject(pin).len + 1); rest.len;) {
            struct span listed = span_cut(&rest, ',');
            listed = span_skip(listed, span_starts(listed, SPAN("[")));
            if (span_equal_nocase(span_cut(&listed, ']'), address))
                return true;
        }
    }
    return false;
}

void sites_take_unapplied(struct sites *sites, struct buf *out)
{
    if (!sites->has_pins)
        return;
    runtime_lock();
    buf_add_span(out, buf_span(&sites->unapplied));
    out->failed |= sites->unapplied.failed;
    buf_reset(&sites->unapplied);
    runtime_unlock();
}

void sites_note_secure(struct sites *sites, const char *host, struct span value)
{
    bool lasts = false, subdomains = false;
    while (value.len) {
        struct span argument = span_trim(span_cut(&value, ';'));
        struct span name = span_trim(span_cut(&argument, '='));
        if (span_equal_nocase(name, SPAN("max-age")))
            for (size_t i = 0; i < argument.len; i++)
                lasts |= ascii_digit(argument.ptr[i]) && argument.ptr[i] != '0';
        subdomains |= span_equal_nocase(name, SPAN("includeSubDomains"));
    }
    runtime_lock();
    remove_line(&sites->secure_hosts, span_of(host), host_subject);
    if (lasts) {
        buf_addf(&sites->secure_hosts, "%s%s\n", subdomains ? "." : "", host);
        sites->has_secure_hosts = true;
    }
    runtime_unlock();
}

bool sites_is_secure(struct sites *sites, const char *host)
{
    if (!sites->has_secure_hosts)
        return false;
    bool secure = false;
    runtime_lock();
    for (struct span rest = buf_span(&sites->secure_hosts); rest.len && !secure;) {
        struct span line = span_cut(&rest, '\n');
        secure = span_equal(host_subject(line), span_of(host)) ||
                 (span_starts(line, SPAN(".")) && span_ends_nocase(span_of(host), line));
    }
    runtime_unlock();
    return secure;
}
