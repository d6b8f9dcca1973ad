// The token, and who holds it. It lasts as long as the tab, or until signing out if the user asks to keep it.

const TOKEN = "fleetwire-token";
const ROLES = ["viewer", "operator", "admin"];

export const session = {
  /** The token's `name`, `role` and `groups`, once the API has accepted it. */
  user: null,
  get token() {
    return sessionStorage.getItem(TOKEN);
  },
  get kept() {
    return this.token === localStorage.getItem(TOKEN);
  },
  start(token) {
    sessionStorage.setItem(TOKEN, token);
    this.user = null;
  },
  keep(wanted) {
    if (wanted) localStorage.setItem(TOKEN, this.token);
    else if (this.kept) localStorage.removeItem(TOKEN);
  },
  end(reason = "") {
    if (this.kept) localStorage.removeItem(TOKEN);
    sessionStorage.removeItem(TOKEN);
    this.user = null;
    dispatchEvent(new CustomEvent("signedout", { detail: reason }));
  },
};

if (!session.token && localStorage.getItem(TOKEN)) session.start(localStorage.getItem(TOKEN));
// Signing out in one tab signs out the others that share the kept token.
addEventListener("storage", ({ key, oldValue, newValue }) => key === TOKEN && !newValue && oldValue === session.token && session.end());

/** Whether the user has this role or a higher one. It only decides what is offered; the API enforces it. */
export const may = (role) => ROLES.indexOf(session.user?.role) >= ROLES.indexOf(role);
/** Whether the user is limited to some groups. */
export const limited = () => Boolean(session.user?.groups?.length);
