layout(location = 0) rayPayloadInEXT Path path;

void main() {
    float toward = max(dot(path.direction, TOWARD_SUN), 0.0);
    vec3 dome = mix(vec3(0.85, 0.8, 0.75), vec3(0.15, 0.3, 0.7), sqrt(abs(path.direction.y)));
    path.light += path.weight * (dome + SUNLIGHT * pow(toward, 24.0));
    path.has_ended = true;
}
