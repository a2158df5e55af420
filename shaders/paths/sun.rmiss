layout(location = 1) rayPayloadInEXT bool is_lit;

void main() {
    is_lit = true;
}
