#include "shim/handle/line_list.h"

void line_list_reset(struct line_list *list)
{
    buf_reset(&list->text);
    buf_reset(&list->nodes);
}

void line_list_add(struct line_list *list, struct span line)
{
    buf_add_span(&list->text, line);
    buf_add_char(&list->text, '\0');
    buf_add(&list->nodes, &(struct curl_slist){0}, sizeof(struct curl_slist));
}

void line_list_add_all(struct line_list *list, struct span lines)
{
    while (lines.len)
        line_list_add(list, span_trim(span_cut_line(&lines)));
}

bool line_list_finish(struct line_list *list, struct curl_slist **first)
{
    if (list->text.failed || list->nodes.failed)
        return false;
    struct curl_slist *nodes = (void *)list->nodes.data;
    size_t count = list->nodes.len / sizeof *nodes;
    char *line = list->text.data;
    for (size_t i = 0; i < count; i++, line += strlen(line) + 1)
        nodes[i] = (struct curl_slist){line, i + 1 < count ? &nodes[i + 1] : NULL};
    *first = count ? nodes : NULL;
    return true;
}

void line_list_free(struct line_list *list)
{
    buf_free(&list->text);
    buf_free(&list->nodes);
}
