#include "../base/base.h"
#include "hycube.h"

HYC_PUBLIC const char *hycube_error_text(int code) {
    switch (code) {
    case HYCUBE_ERROR_ARGUMENT:
        return "an argument is null, misaligned or out of range";
    case HYCUBE_ERROR_CONFIG:
        return "a setting is out of range";
    case HYCUBE_ERROR_PLAN:
        return "the plan is damaged or inconsistent";
    case HYCUBE_ERROR_VERSION:
        return "not in the plan's format version";
    case HYCUBE_ERROR_WORKSPACE:
        return "the workspace is too small";
    case HYCUBE_ERROR_BUSY:
        return "earlier lines are not consumed yet";
    case HYCUBE_ERROR_FINISHED:
        return "the scene has been finished";
    case HYCUBE_ERROR_LIMIT:
        return "too many lines, or a workspace of 2 GiB or more";
    case HYCUBE_ERROR_UPSET:
        return "the workspace is corrupt";
    default:
        return code < 0 ? "unknown error" : "no error";
    }
}
