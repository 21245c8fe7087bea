// What this layer tells the VM for its declarations file. Part of zym.hpp.
#ifndef ZYM_CPP_DECLARATIONS_HPP
#define ZYM_CPP_DECLARATIONS_HPP

#include "state.hpp"

namespace zym::detail {

inline std::string comment(const std::string &doc) {
    std::string text;
    for (size_t start = 0, end; start < doc.size(); start = end + 1) {
        end = (std::min)(doc.find_first_of("\r\n", start), doc.size());
        text += "/// " + doc.substr(start, end - start) + "\n";
    }
    return text;
}

// Has the VM know a declaration, and again whenever a type that it names is bound.
inline void declare(State &state, const std::string &name, std::function<std::string(State &)> write) {
    state.met_unbound_type = false;
    if (!zym_document(state.vm, name.c_str(), c_text(write(state)))) out_of_memory();
    if (state.met_unbound_type) {
        state.unfinished_declarations[name] = std::move(write);
    } else {
        state.unfinished_declarations.erase(name);
    }
}

inline void finish_declarations(State &state) {
    for (auto &[name, write] : std::exchange(state.unfinished_declarations, {})) declare(state, name, std::move(write));
}

// The parameters and the result of one or more overloads, as a declaration shows them.
struct Form {
    std::vector<std::string> names, types;
    size_t required = 0;
    // Null if there is no rest parameter.
    std::optional<std::string> rest;
    std::string result;

    Form(State &state, const std::vector<Annotated> &all, const std::vector<std::string> &given, size_t hidden)
        : result(all[0].type(state)) {
        for (size_t i = 1 + hidden; i < all.size(); i++) {
            std::string name = given.empty() ? "argument" + std::to_string(i - hidden) : given[i - 1 - hidden];
            if (all[i].is_rest) {
                rest = given.empty() ? "rest" : name;
                continue;
            }
            names.push_back(name);
            types.push_back(all[i].type(state));
            if (!all[i].is_optional) required = names.size();
        }
    }

    bool overlaps(const Form &other) const {
        return (rest || other.required <= names.size()) && (other.rest || required <= other.names.size());
    }

    // Scripts choose among overloads by count alone, so those that share a count are declared as one.
    void absorb(const Form &other) {
        for (size_t i = 0; i < (std::max)(names.size(), other.names.size()); i++) {
            if (i == names.size()) {
                names.push_back(other.names[i]);
                types.push_back(rest ? "any" : other.types[i]);
            } else if (i < other.names.size() ? types[i] != other.types[i] : other.rest.has_value()) {
                types[i] = "any";
            }
        }
        required = (std::min)(required, other.required);
        if (!rest) rest = other.rest;
        if (result != other.result) result = "any";
    }

    std::string text(bool shows_result) const {
        std::string list;
        for (size_t i = 0; i < names.size(); i++)
            list += (i ? ", " : "") + names[i] + ": " + types[i] + (i < required ? "" : " = null");
        if (rest) list += (list.empty() ? "..." : ", ...") + *rest;
        return "(" + list + ")" + (shows_result && !result.empty() ? " -> " + result : "") + " {}\n";
    }
};

// Declares each overload after `head`, such as `func spawn`. A method hides one parameter, and `init` its result.
inline void declare_function(State &state, const std::string &name, const std::string &head, const Function &function,
                             size_t hidden_parameters = 0, bool shows_result = true) {
    std::vector<std::pair<std::vector<Annotated>, std::vector<std::string>>> overloads;
    for (const Overload &overload : function.overloads)
        overloads.emplace_back(overload.types, overload.parameter_names);
    declare(state, name, [=, doc = comment(function.doc)](State &own) {
        std::vector<Form> forms;
        for (const auto &[types, names] : overloads) {
            Form form(own, types, names, hidden_parameters);
            for (size_t i = forms.size(); i-- > 0;) {
                if (!forms[i].overlaps(form)) continue;
                forms[i].absorb(form);
                form = forms[i];
                forms.erase(forms.begin() + static_cast<std::ptrdiff_t>(i));
                i = forms.size();
            }
            forms.push_back(form);
        }
        std::string text;
        for (const Form &form : forms) text += doc + head + form.text(shows_result);
        return text;
    });
}

} // namespace zym::detail

#endif
